import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { bundleFunctions } from '../../../cdk/bundle.ts';
import { invokeAsset } from '../../../scripts/invoke-asset.ts';
import { openStores } from '../../../shared/checkpoint/stores/open-stores.ts';
import { readPipelineFile } from '../../../shared/runtime/pipeline-file.ts';
import { rowsIn } from '../../support/aws/resources.ts';
import { brokers, createTopic, produce } from '../../support/kafka.ts';
import { uniqueName } from '../../support/services.ts';
import { tempFolder } from '../../support/temp-folder.ts';

test("the asset runs each sample event on Node 24, outside the checkout, with a TypeScript pipeline's code inside", async () => {
  const [name, topic, source, asset, temporary] = [
    uniqueName(),
    await createTopic(),
    tempFolder(),
    tempFolder(),
    tempFolder(),
  ];
  // Each codec is a library of its own. A producer leaves a batch as it is unless it shrinks.
  const words = ['zstd', 'lz4', 'snappy'];
  for (const word of words)
    await produce(topic, [`{"word": "${word}"${' '.repeat(200)}}`], { 'compression.type': word });
  await openStores({ kind: 'aws', table: name, bucket: name, pipeline: name }, { create: true });
  writeFileSync(
    join(source, 'announce.ts'),
    'export const announce = (rows: number) => console.log(`${rows} rows on ${process.version}`);',
  );
  writeFileSync(
    join(source, 'pipeline.ts'),
    `import { definePipeline } from 'millrace';
     import { announce } from './announce.ts';
     export default definePipeline({
       name: '${name}',
       source: { format: 'kafka', 'kafka.bootstrap.servers': '${brokers}', subscribe: '${topic}', startingOffsets: 'earliest', schema: 'word STRING' },
       dialect: 'spark',
       // Java's look-behind takes a script, which loads on demand.
       sql: "SELECT regexp_extract(concat('#', word), '(?<=#).+', 0) AS word FROM input",
       sink: { format: 'json', path: 's3://${name}/out' },
       listeners: [{ onQueryProgress: ({ progress }) => announce(progress.numInputRows) }],
     });`,
  );
  await bundleFunctions(
    await readPipelineFile(join(source, 'pipeline.ts')),
    `${process.platform}-${process.arch}`,
    asset,
  );
  // As a killed invocation leaves it. No process has this id.
  const leftover = join(temporary, 'millrace-scratch-99999999-abc');
  mkdirSync(leftover);

  const env = {
    MILLRACE_STACK: 'stack',
    MILLRACE_PIPELINE: name,
    MILLRACE_TABLE: name,
    MILLRACE_BUCKET: name,
    MILLRACE_FAN_OUT: '1',
    TMPDIR: temporary,
  };
  expect((await invokeAsset(asset, 'trigger', env)).result).toMatchObject({ next: 'run', batchId: 0, tasks: ['0'] });
  expect((await invokeAsset(asset, 'batch', env)).result).toBe('done');
  const { result, log } = await invokeAsset(asset, 'sink', env);

  expect(result).toBe('committed');
  expect(await rowsIn(name, 'out')).toEqual(words.map((word) => ({ word })));
  expect(log).toContain('3 rows on v24.');
  expect(existsSync(leftover)).toBe(false);
  const lines = log
    .split('\n')
    .filter((line) => line.startsWith('{'))
    .map((line) => JSON.parse(line));
  expect(lines).toMatchObject([
    { level: 'INFO', message: 'Batch 0 is committed.', function_name: 'sink' },
    {
      _aws: { CloudWatchMetrics: [{ Namespace: 'Millrace', Dimensions: [['service', 'stack']] }] },
      service: name,
      stack: 'stack',
      InputRecords: 3,
    },
  ]);
});
