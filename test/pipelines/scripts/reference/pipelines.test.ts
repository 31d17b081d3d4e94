// Checks every pipeline in examples/ and in the manual as far as that can be done without a service.
import { existsSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { describe, expect, test } from 'vitest';
import { withTarget } from '../../../../cli/target/target.ts';
import { checkSyntax, compileQuery, createOutput } from '../../../../shared/engine/index.ts';
import { UNREAD_SECRET } from '../../../../shared/pipeline/secrets.ts';
import { layoutOf } from '../../../../shared/rules/loading/layout.ts';
import { shapeOf } from '../../../../shared/runtime/job.ts';
import { readPipelineFile } from '../../../../shared/runtime/pipeline-file.ts';
import { sqlTypeOf } from '../../../../shared/sql/duckdb-types.ts';
import { silentLogger } from '../../../../shared/support/logger.ts';
import { tempFolder } from '../../../support/temp-folder.ts';
import { documented, exampleFiles, pipelinesOn, ROOT } from './pipelines.ts';

const isAtHand = ({ options }, folder) => options?.path !== undefined && existsSync(resolve(folder, options.path));

/** The columns of `input`, or undefined if only a server or missing files could tell. */
async function sourceFields(runtime, pipeline, folder) {
  const { source } = pipeline;
  const asksElsewhere =
    !source.options ||
    source.options.schemaRegistry ||
    source.definition.name === 'mysql' ||
    (source.options.path && !isAtHand(source, folder));
  if (asksElsewhere) return source.fields;
  return (await (await runtime.connectors.source(pipeline)).columns?.(source.fields)) ?? source.fields;
}

/** A table's columns, from its file or from what the pipeline declares, or undefined. */
async function ruleVersion(runtime, pipeline, config, folder) {
  const table = runtime.rules.table(pipeline, config);
  if (isAtHand(config, folder)) return (await (await runtime.rules.keeper(pipeline)).preview(table, {})).version;
  const declared = config.table.columns;
  const originHasTypes = ['mysql', 'postgres', 'parquet'].includes(config.definition.name);
  if (!declared || (originHasTypes && Object.values(declared).some(({ type }) => !type))) return undefined;
  const { keys, columns } = layoutOf(table, { inferred: [], held: [] });
  return {
    version: 'declared',
    rows: 0,
    keys: keys.map(({ name }) => name),
    columns: [...keys, ...columns].map((column) => ({ ...column, type: sqlTypeOf(column.type) })),
  };
}

/** Returns how far it got: 'bound', or only 'parsed' where some columns are unknown. */
async function check(file) {
  const options = {
    checkpoint: tempFolder(),
    signal: new AbortController().signal,
    terminal: { logger: silentLogger, print: async () => {} },
  };
  return withTarget(file, options, async (target) => {
    const runtime = await target.open('read', { readSecret: async () => UNREAD_SECRET });
    const pipeline = await target.inForce(runtime);
    const session = await runtime.openSession(pipeline.timeZone);
    await checkSyntax(session, pipeline);
    const fields = await sourceFields(runtime, pipeline, file.folder);
    const rules = {};
    for (const config of pipeline.rules) rules[config.name] = await ruleVersion(runtime, pipeline, config, file.folder);
    if (!fields || Object.values(rules).includes(undefined)) return 'parsed';

    const query = await compileQuery(session, pipeline, fields, rules);
    const { sinks } = await createOutput(query, await runtime.connectors.transform(pipeline), pipeline);
    // Opening a sink connects to nothing, and refuses columns that it cannot take.
    for (const sink of sinks)
      if (sink.config.options) await runtime.connectors.sink(pipeline, sink.config, shapeOf(query, sink));
    return 'bound';
  });
}

async function checkText(text, folder = ROOT, modules = {}) {
  const saved = tempFolder();
  for (const [name, content] of Object.entries({ ...modules, 'pipeline.yaml': text }))
    writeFileSync(join(saved, name), content);
  return check({ ...(await readPipelineFile(join(saved, 'pipeline.yaml'))), folder });
}

test.for(exampleFiles)('%s is a valid pipeline', async (path, { annotate }) => {
  await annotate(await check(await readPipelineFile(join(ROOT, path))));
});

test.for(documented)('$where is a valid pipeline', async ({ text, folder, modules }, { annotate }) => {
  await annotate(await checkText(text, folder, modules));
});

describe('the check itself', () => {
  const pipeline = `name: job
source: { format: kafka, kafka.bootstrap.servers: "127.0.0.1:1", subscribe: t, schema: "id STRING, v INT" }
rules:
  limits: { format: http, url: "http://127.0.0.1:1", key: id, match: id, columns: { high: { type: INT } } }
sql: SELECT id, v > high AS alarm FROM input
sink: { format: parquet, path: out, partitionBy: alarm }
`;

  test('finds whole pipelines on a page, and no fragments', () => {
    const page = `Text.\n\`\`\`yaml\nsink: { format: console }\n\`\`\`\n\`\`\`yaml\n${pipeline}\`\`\`\n`;
    expect(pipelinesOn('docs/page.md', page)).toMatchObject([{ where: 'docs/page.md:5', text: pipeline }]);
    expect(exampleFiles).toContain('examples/plugin/pipeline.yaml');
    expect(documented.length).toBeGreaterThan(0);
  });

  test('binds the SQL with no service running', async () => {
    expect(await checkText(pipeline)).toBe('bound');
  });

  test.each([
    ['subscribe', 'subscrib', /subscrib\b/],
    ['v > high', 'v > hihg', /hihg/],
    ['partitionBy: alarm', 'partitionBy: day', /no output column/],
  ])('fails where %s becomes %s', async (right, wrong, message) => {
    await expect(checkText(pipeline.replace(right, wrong))).rejects.toThrow(message);
  });
});
