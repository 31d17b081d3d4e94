import { readdirSync, readFileSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { LosslessNumber } from 'lossless-json';
import { decodeText } from '../../shared/formats/encoding/text-encoding.ts';
import { findKey } from '../../shared/pipeline/keys.ts';
import type { Overrides } from '../../shared/pipeline/overrides.ts';
import { parseOptions } from '../../shared/pipeline/parse-options.ts';
import { DESCEND, mapTree, pathKey } from '../../shared/pipeline/tree.ts';
import { parseYaml } from '../../shared/pipeline/yaml-text.ts';
import { MillraceError, messageOf, type OptionPath, PipelineError } from '../../shared/support/errors.ts';
import { isPlainObject } from '../../shared/support/json.ts';
import { type Placed, TestMistake } from './mistake.ts';
import {
  type BatchKeys,
  type Expectations,
  expectations,
  type FileKeys,
  type TestKeys,
  testFileKeys,
  totals,
} from './test-keys.ts';

export type ByName<Value> = Record<string, Placed<Value>>;

export interface TestBatch {
  path: OptionPath;
  time: Placed<string> | undefined;
  params: Overrides;
  rules: ByName<unknown>;
  input: Placed<string | unknown[]>;
  expected: Expectations;
}

export interface TestCase {
  name: string;
  path: OptionPath;
  /** Where its relative paths start. */
  folder: string;
  params: Overrides;
  /** Under `input` and the names of rule tables. */
  schemas: ByName<string>;
  batches: TestBatch[];
  /** Of all its batches together. */
  expected: Expectations;
}

export interface TestFile {
  path: string;
  tests: TestCase[];
  lineOf(path: OptionPath): number;
}

const TEST_FILE = /^[^.].*\.test\.(ya?ml|json)$/i;
const MAX_TEST_BYTES = 1024 * 1024;

/** A folder stands for the test files in it. */
export function findTestFiles(paths: readonly string[]): string[] {
  return paths.flatMap((path) => {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (!stats) throw new MillraceError('BAD_USAGE', `There is no test file ${path}. Check the path.`);
    if (!stats.isDirectory()) return [path];
    const names = readdirSync(path).filter((name) => TEST_FILE.test(name));
    if (names.length > 0) return names.sort().map((name) => join(path, name));
    throw new MillraceError('BAD_USAGE', `There is no *.test.yaml in ${resolve(path)}. Write one, or name the files.`);
  });
}

export function readTestFile(path: string): TestFile {
  const refusal = (line: number, message: string): MillraceError =>
    new MillraceError('BAD_USAGE', `${path}:${line}: ${message}`);
  if (statSync(path).size > MAX_TEST_BYTES)
    throw refusal(1, 'It is over the limit of 1 MB. Put records and rules in files of their own, and give the paths.');
  let parsed: ReturnType<typeof parseYaml>;
  try {
    parsed = parseYaml(decodeText(readFileSync(path)), exactNumber);
  } catch (error) {
    throw refusal(1, messageOf(error));
  }
  if ('message' in parsed) throw refusal(parsed.line, parsed.message);
  const { value, lineOf } = parsed;
  if (!isPlainObject(value)) throw refusal(1, 'A test file lists its tests under the key "tests".');
  try {
    const file = parseOptions(testFileKeys, mapTree(value, checkKey), []);
    const tests = file.tests.map((test, index) => testCase(file, test, ['tests', index], dirname(resolve(path))));
    return { path, tests, lineOf };
  } catch (error) {
    if (error instanceof PipelineError || error instanceof TestMistake)
      throw refusal(lineOf(error.path), error.message);
    throw error;
  }
}

/** A number keeps its digits, however many, and `007` stays text. */
function exactNumber(written: string, value: number): unknown {
  if (!Number.isFinite(value) && /[a-z]{3}/i.test(written)) return String(value);
  const numeral = written.replace(/^(-?)\./, '$10.');
  if (!/^-?(0|[1-9]\d*)(\.\d+)?(e[-+]?\d+)?$/i.test(numeral)) return written;
  return String(value) === numeral ? value : new LosslessNumber(numeral);
}

/** In a pipeline, a key with nothing after it counts as left out. Here that would switch a check off in silence. */
function checkKey(node: unknown, path: OptionPath): unknown {
  if (!/^tests\.\d+\.(batches\.\d+\.)?\w+$/.test(pathKey(path))) return DESCEND;
  if (node === null) throw new TestMistake(path, `${path.at(-1)} has nothing after it. For an empty list, write [].`);
  return node instanceof LosslessNumber ? String(node) : DESCEND;
}

function testCase(file: FileKeys, test: TestKeys, path: OptionPath, folder: string): TestCase {
  const ofOneBatch = ['input', ...Object.keys(expectations.shape).filter((key) => !(key in totals.shape))];
  const stray = test.batches && ofOneBatch.find((key) => key in test);
  if (stray) throw new TestMistake([...path, stray], `Beside batches, ${stray} belongs in one of them. Move it there.`);

  const own = testBatch(test, path);
  const batches = test.batches?.map((batch, index) => testBatch(batch, [...path, 'batches', index])) ?? [
    { ...own, params: {} },
  ];
  const first = batches[0] as TestBatch;
  first.rules = merged(placed(file.rules, ['rules']), own.rules, first.rules);
  first.time ??= own.time;
  const expected = test.batches ? own.expected : {};
  checkExpectations(batches, expected, path);
  return {
    name: test.name,
    path,
    folder,
    params: merged(overridesOf(file.params, ['params']), own.params),
    schemas: merged(schemasOf(file.schema, ['schema']), schemasOf(test.schema, [...path, 'schema'])),
    batches,
    expected,
  };
}

function testBatch(keys: BatchKeys, path: OptionPath): TestBatch {
  return {
    path,
    time: keys.time === undefined ? undefined : { value: keys.time, path: [...path, 'time'] },
    params: overridesOf(keys.params, [...path, 'params']),
    rules: placed(keys.rules, [...path, 'rules']),
    input: { value: keys.input ?? [], path: [...path, 'input'] },
    expected: Object.fromEntries(Object.entries(keys).filter(([key]) => key in expectations.shape)),
  };
}

function checkExpectations(batches: TestBatch[], overall: Expectations, path: OptionPath): void {
  const all = [...batches, { path, expected: overall }];
  for (const { path, expected } of all) {
    if (expected.ordered !== undefined && expected.output === undefined)
      throw new TestMistake([...path, 'ordered'], 'ordered has no effect without output beside it.');
    if (expected.rejected && Object.keys(expected.rejected).length === 0)
      throw new TestMistake([...path, 'rejected'], 'rejected names no table. Remove it.');
  }
  if (all.every(({ expected }) => Object.keys(expected).length === 0))
    throw new TestMistake(path, 'This test expects nothing, so it cannot fail. Give output or deadLetters.');
  const stop = batches.slice(0, -1).find(({ expected }) => expected.error);
  if (stop) throw new TestMistake([...stop.path, 'error'], 'An error ends the test, so no batch can follow this one.');
}

function placed<Value>(values: Record<string, Value>, path: OptionPath): ByName<Value> {
  return Object.fromEntries(Object.entries(values).map(([name, value]) => [name, { value, path: [...path, name] }]));
}

function schemasOf(schema: TestKeys['schema'], path: OptionPath): ByName<string> {
  return typeof schema === 'string' ? { input: { value: schema, path } } : placed(schema ?? {}, path);
}

function overridesOf(params: Record<string, unknown>, path: OptionPath): Overrides {
  const entries = Object.entries(params).map(([name, value]) => {
    if (typeof value !== 'object' || value instanceof LosslessNumber) return [name, String(value)];
    throw new TestMistake([...path, name], `The parameter ${name} must be text, a number, true or false.`);
  });
  return Object.fromEntries(entries);
}

/** Later ones win, in whatever case their names are written. */
export function merged<Value>(...layers: Record<string, Value>[]): Record<string, Value> {
  const result: Record<string, Value> = {};
  for (const [name, value] of layers.flatMap(Object.entries)) result[findKey(result, name) ?? name] = value;
  return result;
}
