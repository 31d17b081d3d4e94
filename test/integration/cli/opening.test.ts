import { expect, onTestFinished, test } from 'vitest';
import { describeConnector } from '../../../cli/local/opening.ts';
import { runLocally } from '../../../cli/local/start.ts';
import { createJob } from '../../support/job.ts';
import { brokers, createTopic, produce } from '../../support/kafka.ts';
import { createDatabase } from '../../support/mysql.ts';

async function openingOf(job) {
  const lines = [];
  await job.verb((target) =>
    runLocally(target, { availableNow: true, onStart: ({ opening }) => lines.push(...opening) }),
  );
  return lines.join('\n');
}

test('a run says where it starts, what that passes over, and when the option no longer binds', async () => {
  const topic = await createTopic();
  await produce(topic, [{ value: '{"id":1}' }, { value: '{"id":2}' }]);
  const source = { format: 'kafka', 'kafka.bootstrap.servers': brokers, subscribe: topic, schema: 'id INT' };
  const job = createJob({ source });

  const first = await openingOf(job);
  expect(first).toContain(`job reads kafka ${topic} at ${brokers}, as records arrive.`);
  expect(first).toMatch(/starts a new checkpoint in .+, by startingOffsets: latest, at \{"\w+":\{"0":\d/);
  expect(job.warnings.splice(0)).toEqual([expect.stringContaining('startingOffsets: latest passes over 2 records')]);

  job.change({ source: { ...source, startingOffsets: 'earliest' } });
  expect(await openingOf(job)).toContain('startingOffsets: earliest binds only a new checkpoint.');
  expect(job.warnings).toEqual([expect.stringContaining('startingOffsets: earliest has no effect')]);
  expect((await createJob(job.definition).run()).warnings).toEqual([]);
});

test.each([
  ['latest', ['startingOffsets: latest passes over 3 records']],
  [5, ['startingOffsets: 5 passes over 1 record']],
  ['earliest', []],
])('MySQL under startingOffsets: %s', async (startingOffsets, warnings) => {
  const { query, url, drop } = await createDatabase();
  onTestFinished(drop);
  await query('CREATE TABLE orders (id INT AUTO_INCREMENT PRIMARY KEY)');
  await query('INSERT INTO orders VALUES (1), (5), (6)');
  const job = await createJob({ source: { format: 'mysql', url, table: 'orders', startingOffsets } }).run();
  expect(job.warnings.map((warning) => warning.split(' that ')[0])).toEqual(warnings);
});

test('an address is shown without its account or query', () => {
  const options = { table: 'orders', url: 'jdbc:mysql://me:p@ss@db:3306/shop?password=x' };
  expect(describeConnector({ definition: { name: 'mysql' }, options })).toBe('mysql orders at db:3306/shop');
});
