// Counts the example's calls for docs/cost.md. With WRITE_DOCS=1 it writes that page's tables.
// Like every simulated stack, it also holds each call against the synthesized IAM policies.
import { readFileSync, writeFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { reading, rules } from '../../../examples/kafka-to-s3/sample-data.ts';
import { readPipelineFile } from '../../../shared/runtime/pipeline-file.ts';
import { billFor, LAMBDA_SECOND, MONTH_SECONDS, priceOf, usageOf } from '../../support/aws/bill.ts';
import { createBucket, rowsIn } from '../../support/aws/resources.ts';
import { simulateStack } from '../../support/aws/simulated-stack.ts';
import { evaluate, synthesize } from '../../support/aws/template.ts';
import { brokers, createTopic, produce } from '../../support/kafka.ts';
import { startRuleService } from '../../support/rule-service.ts';
import { tempFolder } from '../../support/temp-folder.ts';

const EXAMPLE = 'examples/kafka-to-s3/pipeline.yaml';
const PAGE = 'docs/cost.md';
const COUNTED = /(?<=<!-- counted -->\n).*(?=<!-- end -->)/s;
const CLUSTER_DOLLARS = 161;
const RECORDS_A_SECOND = 100_000;

const table = (rows) =>
  rows
    .map((cells) => `| ${cells.join(' | ')} |\n`)
    .toSpliced(1, 0, `|---${'|--:'.repeat(rows[0].length - 1)}|\n`)
    .join('');
const dollars = (amount) => `$${amount.toFixed(2)}`;

/** A month's cost at a steady rate: the busy pipeline, its further tasks, and the time that the records take. */
function costAt(rate, busy) {
  const byBatchFunction = usageOf({
    calls: busy.calls.filter(({ caller }) => caller === 'batch'),
    invocations: busy.invocations.filter(({ name }) => name === 'batch'),
  });
  const task =
    priceOf(byBatchFunction) / byBatchFunction['Function calls'] +
    priceOf({ 'S3 writes and lists': 1, 'DynamoDB write units': 1 });
  const tasks = Math.max(1, Math.min(10, Math.floor((rate * 10) / 20_000)));
  return busy.total + MONTH_SECONDS * (((tasks - 1) * task) / 10 + (rate / RECORDS_A_SECOND) * LAMBDA_SECOND);
}

function describeBills(bills): string {
  const row = (name, cell) => [name, ...bills.map(cell)];
  const usage = Object.keys(bills[0].usage).map((name) =>
    row(`${name}, a minute`, (bill) => (bill.usage[name] / bill.minutes).toFixed(1)),
  );
  let even = 0;
  while (costAt(even, bills[2]) < CLUSTER_DOLLARS) even += 10_000;
  const loads = [100, 1000, 10_000, 50_000].map((rate) => [rate.toLocaleString('en'), dollars(costAt(rate, bills[2]))]);
  return [
    table([
      ['', 'Idle, `trigger: 1m`', 'Idle, `trigger: 10s`', 'A small batch every 10 s'],
      ...usage,
      row('Alarms and metrics, a month', ({ monitoring }) => dollars(monitoring)),
      row('**Total, a month**', ({ total }) => dollars(total)),
    ]),
    table([['Records a second, day and night', 'A month'], ...loads]),
    `An always-on cluster at $${CLUSTER_DOLLARS} a month is cheaper from about **${even.toLocaleString('en')} records a second**.\n`,
  ].join('\n');
}

test('idle costs at most $1 a month with a 1-minute trigger and $5 with a 10 s one, as the cost page says', async () => {
  const [topic, bucket, ruleService] = [await createTopic(), await createBucket(), await startRuleService(rules())];
  onTestFinished(ruleService.close);
  const { template } = await synthesize(EXAMPLE, tempFolder());
  const alarms = evaluate(template).all('CloudWatch::Alarm').length;
  const parameters = { brokers, topic, rulesUrl: ruleService.url, output: `s3://${bucket}/out` };
  const file = await readPipelineFile(EXAMPLE);
  // So that the count includes the purge, which otherwise starts after 100 batches.
  const source = { ...file, document: { ...file.document, retainBatches: 1 } };
  const stack = await simulateStack(template, source, {
    parameters,
    secondsFor: (name) => (name === 'trigger' ? 0.1 : 0.5),
  });

  let sent = 0;
  async function feed(seconds) {
    for (let passed = 0; passed < seconds; passed += 10) {
      await produce(topic, [reading(sent++)]);
      await stack.pass(10);
    }
  }
  await stack.pass(5);
  await feed(20);
  const requests = ruleService.requests.length;
  const busy = await billFor({ ...stack, pass: feed }, 5, alarms);
  // One a TTL of 30 s, or one a trigger later where a batch comes a moment before the TTL ends.
  expect(ruleService.requests.length - requests).toBeLessThanOrEqual(10);
  expect(ruleService.requests.length - requests).toBeGreaterThanOrEqual(7);
  await stack.pass(120);
  expect(await rowsIn(bucket, 'out')).toHaveLength(sent);

  const often = await billFor(stack, 5, alarms);
  stack.redeploy({ ...parameters, trigger: '1m' });
  await stack.pass(120);
  const seldom = await billFor(stack, 5, alarms);
  expect(seldom.total).toBeLessThanOrEqual(1);
  expect(often.total).toBeLessThanOrEqual(5);

  const bills = [seldom, often, busy];
  if (process.env.WRITE_DOCS)
    writeFileSync(
      PAGE,
      readFileSync(PAGE, 'utf8').replace(COUNTED, () => describeBills(bills)),
    );
  const stated = readFileSync(PAGE, 'utf8')
    .match(/Total, a month.*/)[0]
    .match(/[\d.]+/g);
  for (const [index, { total }] of bills.entries()) expect(Math.abs(stated[index] / total - 1)).toBeLessThan(0.1);
});
