import { dirname } from 'node:path';
import { escapeLines } from '../../shared/formats/display/table.ts';
import { readPipelineFile } from '../../shared/runtime/pipeline-file.ts';
import { type Database, openDatabase } from '../../shared/sql/database.ts';
import { MillraceError, messageOf } from '../../shared/support/errors.ts';
import { once } from '../../shared/support/once.ts';
import { redact } from '../../shared/support/redact.ts';
import { parseAssignments } from '../target/target.ts';
import { jsonLine, plural, standardTerminal, type Terminal } from '../target/terminal.ts';
import { TestMistake } from '../testing/mistake.ts';
import { withoutNetwork } from '../testing/no-network.ts';
import { runTest, type TestHost } from '../testing/run-test.ts';
import { findTestFiles, readTestFile, type TestCase, type TestFile } from '../testing/test-file.ts';

export interface TestOptions {
  param?: string[];
  json?: boolean;
  signal: AbortSignal;
  terminal?: Terminal;
}

interface Result {
  name: string;
  file: string;
  line: number;
  passed: boolean;
  failures: { line: number; message: string }[];
  warnings: string[];
}

const TRIED_TO_CONNECT =
  "The pipeline's own code tried to open a connection, which a test refuses. Give it an option that does without.";

export function test(path: string, given: string[], options: TestOptions): Promise<void> {
  const { signal, json, terminal = standardTerminal } = options;
  return withoutNetwork(async (refused) => {
    const pipeline = await readPipelineFile(path);
    const files = findTestFiles(given.length > 0 ? given : [dirname(path)]).map(readTestFile);
    let database: Database | undefined;
    const host = {
      pipeline,
      signal,
      params: parseAssignments(options.param ?? []),
      describe: (error: unknown) => messageOf(pipeline.locate(error)),
      database: once(async () => {
        database = await openDatabase();
        return database;
      }),
    };

    const results: Result[] = [];
    try {
      for (const file of files) {
        for (const each of file.tests) {
          const refusedBefore = refused();
          const result = await resultOf(each, file, host);
          if (refused() > refusedBefore) result.warnings.push(TRIED_TO_CONNECT);
          results.push(result);
          await terminal.print(json ? jsonLine(result) : textOf(result));
        }
      }
    } finally {
      database?.close();
    }
    const failed = results.filter(({ passed }) => !passed).length;
    if (failed > 0) throw new MillraceError('TEST_FAILED', `${failed} of ${plural(results.length, 'test')} failed.`);
    if (!json) await terminal.print(`${plural(results.length, 'test')} passed.\n`);
  });
}

async function resultOf(test: TestCase, file: TestFile, host: Omit<TestHost, 'logger' | 'lineOf'>): Promise<Result> {
  const warnings = new Set<string>();
  const logger = { info() {}, warn: (message: string) => void warnings.add(message) };
  const failures = await runTest(test, { ...host, logger, lineOf: file.lineOf }).catch((error: unknown) => {
    if (host.signal.aborted) throw host.signal.reason;
    return [{ path: error instanceof TestMistake ? error.path : test.path, value: host.describe(error) }];
  });
  return {
    name: test.name,
    file: file.path,
    line: file.lineOf(test.path),
    passed: failures.length === 0,
    failures: failures.map(({ path, value }) => ({ line: file.lineOf(path), message: redact(value) })),
    warnings: [...warnings],
  };
}

function textOf({ name, file, passed, failures, warnings }: Result): string {
  if (passed) return `${escapeLines(`ok    ${name}`)}\n`;
  const details = [
    ...failures.map(({ line, message }) => `${file}:${line}: ${message}`),
    ...warnings.map((warning) => `warning: ${warning}`),
  ];
  return `${escapeLines(`FAIL  ${name}\n${details.join('\n').replace(/^/gm, '      ')}`)}\n`;
}
