import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, it, onTestFinished } from 'vitest';
import { redrive } from '../../../cli/verbs/dead-letters.ts';
import { runPipeline } from '../../../index.ts';
import { createJob } from '../../support/job.ts';
import { brokers, consume, createTopic, produce, transactionsEnded } from '../../support/kafka.ts';
import { createDatabase } from '../../support/mysql.ts';
import { mariadb } from '../../support/services.ts';
import { tempFolder } from '../../support/temp-folder.ts';

async function valuesIn(topic) {
  await transactionsEnded(topic);
  return (await consume(topic)).map(({ value }) => value);
}

it('the alarms-and-archive example writes what its README says', async () => {
  const inExample = (name) => fileURLToPath(new URL(`../../../examples/alarms-and-archive/${name}`, import.meta.url));
  const jsonLinesOf = (name) => readFileSync(inExample(name), 'utf8').match(/^\{.*/gm);
  const archive = tempFolder();
  const params = { brokers, readingsTopic: await createTopic(), alarmsTopic: await createTopic(), archive };
  await produce(params.readingsTopic, jsonLinesOf('readings.jsonl'));
  const progress = [];
  const onProgress = (each) => progress.push(each);
  await runPipeline(inExample('pipeline.yaml'), { params, checkpoint: tempFolder(), availableNow: true, onProgress });

  expect(await valuesIn(params.alarmsTopic)).toEqual(jsonLinesOf('README.md'));
  expect(readdirSync(archive).filter((name) => !name.startsWith('.'))).toEqual(['day=2025-03-01', 'day=2025-03-02']);
  expect(progress).toMatchObject([{ sinks: { archive: { numOutputRows: 4 }, alarms: { numOutputRows: 2 } } }]);
});

it('sinks that share a topic, or a table and its ledger, skip nothing of each other, and refuse rows alone', async () => {
  const { url, query, drop } = await createDatabase(mariadb);
  onTestFinished(drop);
  await query('CREATE TABLE t (id TINYINT)');
  const topic = await createTopic();
  const [kafka, mysql] = [
    { format: 'kafka', 'kafka.bootstrap.servers': brokers, topic },
    { format: 'mysql', url, table: 't' },
  ];
  const sql = 'SELECT id * 100 AS id FROM output';
  const asValue = `SELECT to_json(hundreds) AS value FROM (${sql}) hundreds`;
  const job = createJob({ source: { schema: 'id INT', perTask: 1 }, sink: mysql });
  await job.send({ id: 0 }).run();
  job.change({ sink: undefined, sinks: { a: kafka, b: { ...kafka, sql: asValue }, c: mysql, d: { ...mysql, sql } } });
  await job.send({ id: 1 }, { id: 2 }).run();
  expect(await job.deadLetters()).toMatchObject([{ stage: 'sink', sink: 'd', text: '{"id":200}' }]);
  await query('ALTER TABLE t MODIFY id INT');
  await job.verb(redrive);

  expect((await valuesIn(topic)).map((value) => JSON.parse(value).id).sort((a, b) => a - b)).toEqual([1, 2, 100, 200]);
  expect((await query('SELECT id FROM t ORDER BY id')).map(({ id }) => id)).toEqual([0, 1, 2, 100, 200]);
});
