import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { runPipeline } from '../../../index.ts';
import { tempFolder } from '../../support/temp-folder.ts';

const GOOD = `name: ticks
params:
  floor: 0
source:
  format: rate-micro-batch
  rowsPerBatch: 2
sql: |
  SELECT value,
         value * 2 AS twice
  FROM input WHERE value >= $floor
sink:
  format: console
  truncate: false
`;

async function run(content, options = {}, name = 'pipeline.yaml') {
  const folder = tempFolder();
  writeFileSync(join(folder, name), content);
  let printed = '';
  const print = async (text) => {
    printed += text;
  };
  const error = await runPipeline(join(folder, name), {
    batches: 1,
    print,
    logger: { info() {}, warn() {} },
    ...options,
  }).then(
    () => undefined,
    (thrown) => thrown,
  );
  return { printed, message: error?.message.replace(`${folder}/`, ''), code: error?.code, files: readdirSync(folder) };
}

describe('a mistake is reported with file, line and fix, before anything is written', () => {
  test.each([
    ['sink:', 'snik:', 'pipeline.yaml:11: Unknown key "snik". Did you mean "sink"?'],
    ['truncate', 'trunkate', 'pipeline.yaml:13: Unknown key "trunkate" in sink. Did you mean "truncate"?'],
    ['truncate: false', 'truncate: maybe', 'pipeline.yaml:13: sink.truncate must be true or false.'],
    ['format: console', 'format: consol', 'pipeline.yaml:12: sink.format "consol" is unknown. Did you mean "console"?'],
    ['  rowsPerBatch: 2\n', '', 'pipeline.yaml:4: source.rowsPerBatch is missing. Add it.'],
    ['name: ticks\n', '', 'pipeline.yaml:1: name is missing. Add it.'],
    ['name: ticks', 'name: ../up', 'pipeline.yaml:1: name must be up to 64 letters'],
    [
      'rowsPerBatch: 2',
      'rowsPerBatch: ${flor}',
      'pipeline.yaml:6: source.rowsPerBatch uses "flor", which is not a parameter. Did you mean "floor"?',
    ],
    [
      'rowsPerBatch: 2',
      'rowsPerBatch: { env: NOT_SET_ANYWHERE }',
      'pipeline.yaml:6: source.rowsPerBatch: The environment variable NOT_SET_ANYWHERE is not set.',
    ],
    ['rowsPerBatch: 2', 'rowsPerBatch: 2\n  schema: id INTT', 'pipeline.yaml:7: source.schema:'],
    ['$floor', '${floor}', 'pipeline.yaml:7: A parameter is never spliced into SQL. Write $floor'],
    ['$floor', '$flor', 'sql uses "flor", which is not a parameter. Did you mean "floor"?'],
    ['value * 2', 'valu * 2', 'pipeline.yaml:9: sql: Referenced column "valu" not found'],
    ['FROM input WHERE', 'FROM input WHERE WHERE', 'pipeline.yaml:10: sql: syntax error at or near "WHERE"'],
    ['FROM input', 'FROM inptu', 'there is no table "inptu". Did you mean "input"?'],
    ['name: ticks', 'name: ticks\ntrigger: 10', 'pipeline.yaml:2: trigger must be a length of time with its unit'],
    ['name: ticks', 'name: ticks\ntimeZone: Mars/Base', 'pipeline.yaml:2: timeZone must be the name of a time zone'],
    ['name: ticks', 'name: ticks\nName: other', 'pipeline.yaml:2: name is given twice.'],
    ['name: ticks', 'name: ticks\nname: other', 'pipeline.yaml:2: Map keys must be unique. Remove one of the two.'],
    ['name: ticks', 'name: ticks\nplugins: [./gone.ts]', 'pipeline.yaml:2: The plug-in ./gone.ts did not load'],
    [
      'name: ticks',
      'name: ticks\nbackpressure: { minRate: 5 }',
      'pipeline.yaml:2: backpressure sizes batches to the trigger interval.',
    ],
    ['  truncate', '     truncate', 'Check the indentation'],
  ])('%j written as %j', async (right, wrong, message) => {
    expect(await run(GOOD.replace(right, () => wrong))).toMatchObject({
      code: 'BAD_PIPELINE',
      message: expect.stringContaining(message),
      files: ['pipeline.yaml'],
    });
  });

  test.each([
    [{ floor: 'high' }, 'The parameter floor must be a number, like its default, and "high" is not.'],
    [{ flor: 1 }, 'Did you mean "floor"?'],
  ])('--param %j', async (params, message) => {
    expect(await run(GOOD, { params })).toMatchObject({
      code: 'BAD_USAGE',
      message: expect.stringContaining(message),
      files: ['pipeline.yaml'],
    });
  });

  test('in a TypeScript pipeline', async () => {
    const module = `import { definePipeline } from 'millrace';
export default definePipeline({
  name: 'ticks',
  source: { format: 'rate-micro-batch', rowsPerBatch: 2 },
  sink: {
    format: 'console',
    numRow: 3,
  },
});`;
    expect((await run(module, {}, 'pipeline.ts')).message).toBe(
      'pipeline.ts:7: Unknown key "numRow" in sink. Did you mean "numRows"?',
    );
  });

  test('an empty file, and one past the size limit', async () => {
    expect((await run('')).message).toContain('`millrace init` writes an example');
    expect((await run(`${GOOD}#${'x'.repeat(2 ** 20)}`)).message).toContain('over the limit of 1 MB');
  });
});

describe('a pipeline as people save it gives the same result', () => {
  const TABLE = '|value|twice|\n+-----+-----+\n|0    |0    |\n|1    |2    |';
  test.each([
    ['as it is', GOOD],
    ['with a byte-order mark and CRLF', `\uFEFF${GOOD.replaceAll('\n', '\r\n')}`],
    ['in UTF-16', Buffer.from(`\uFEFF${GOOD}`, 'utf16le')],
    ['in Windows-1252', Buffer.from(`# température réglée\n${GOOD}`, 'latin1')],
    ['indented with tabs', GOOD.replace(/^ +/gm, '\t')],
    [
      'with keys and keywords in another case',
      GOOD.replace('source', 'SOURCE')
        .replace('rowsPerBatch', 'rowsperbatch')
        .replace('console', 'Console')
        .replace('false', '"FALSE"'),
    ],
  ])('%s', async (_, content) => {
    expect((await run(content)).printed).toContain(TABLE);
  });

  test('as JSON', async () => {
    const pipeline = {
      name: 'ticks',
      source: { format: 'rate-micro-batch', rowsPerBatch: 2 },
      sql: 'SELECT value, value * 2 AS twice FROM input',
      sink: { format: 'console', truncate: false },
    };
    expect((await run(JSON.stringify(pipeline, null, '\t'), {}, 'pipeline.json')).printed).toContain(TABLE);
  });

  test('an id keeps its zeros', async () => {
    const content = GOOD.replace('floor: 0', 'floor: 0\n  site: 000123').replace('value * 2', () => '$site');
    expect((await run(content)).printed).toContain('|0    |000123|');
  });
});
