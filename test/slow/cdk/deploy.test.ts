// The real `cdk deploy`, against an emulator of its own. Nothing here invokes a function: only the schedules do.
import {
  cpSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { parse, stringify } from 'yaml';
import { locateStack } from '../../../cli/target/stack.ts';
import { reading, rules } from '../../../examples/kafka-to-s3/sample-data.ts';
import { cdk, deployArgs } from '../../../scripts/cdk-cli.ts';
import { awsEnvironment, startMiniStack } from '../../../scripts/services/ministack.ts';
import { startPostgres } from '../../../scripts/services/postgres.ts';
import { node24 } from '../../../scripts/services/tools.ts';
import { type Checkpoint, openCheckpoint } from '../../../shared/checkpoint/checkpoint.ts';
import { openStores } from '../../../shared/checkpoint/stores/open-stores.ts';
import { createBucket, createSecret, keysIn, rowsIn } from '../../support/aws/resources.ts';
import { cli } from '../../support/cli.ts';
import { brokers, createTopic, produce } from '../../support/kafka.ts';
import { createDatabase } from '../../support/mysql.ts';
import { connectTo, urlOf } from '../../support/postgres.ts';
import { startRuleService } from '../../support/rule-service.ts';
import { mariadb } from '../../support/services.ts';

const SENSORS = 'examples/kafka-to-s3/pipeline.yaml';
const STACK = 'millrace-kafka-to-s3';
const BACKLOG = 45_000;

const folder = mkdtempSync(join(tmpdir(), 'millrace-test-'));
const emulator = await startMiniStack({ node: await node24() });
Object.assign(process.env, awsEnvironment(emulator));
const [ruleService, documents, database] = [await startRuleService(), await startRuleService(), await createDatabase()];
const [bucket, topic, namesTopic] = [await createBucket(), await createTopic({ partitions: 3 }), await createTopic()];
const postgres = await startPostgres();
const { password } = mariadb;
let checkpoint: Checkpoint;
ruleService.reply({ body: rules() });

const eventually = (check) => vi.waitFor(check, { timeout: 170_000, interval: 500 });
const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);
const send = (from, to) =>
  produce(
    topic,
    range(from, to).map((n) => ({ value: reading(n), partition: n % 3 })),
  );
const written = async (path = 'out') =>
  (await rowsIn(bucket, path)).map(({ t }) => Date.parse(t)).sort((a, b) => a - b);
const checkpointOf = async (stack) => openCheckpoint(await openStores(await locateStack(stack), { create: false }));
const deploy = (out, parameters, ...args) =>
  cdk(emulator.endpoint, [...deployArgs(parameters), '-o', join(folder, out), ...args]);
const redeploy = (parameters) => cdk(emulator.endpoint, [...deployArgs(parameters), '--app', join(folder, 'sensors')]);

async function verb(name, ...args) {
  const { code, stdout, stderr } = await cli([...name.split(' '), SENSORS, ...args, '--stack', STACK, '--json']);
  expect(code, stderr).toBe(0);
  return stdout
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
}

/** A user's own CDK app beside a copy of the plug-in example, with the built package installed. */
function createUserProject(): string {
  const project = join(folder, 'project');
  const modules = join(project, 'node_modules');
  mkdirSync(modules, { recursive: true });
  for (const name of readdirSync('node_modules'))
    symlinkSync(realpathSync(join('node_modules', name)), join(modules, name));
  for (const name of ['package.json', 'dist']) cpSync(name, join(modules, 'millrace', name), { recursive: true });
  cpSync('examples/plugin', project, { recursive: true });
  const app = `
    import { App, Stack } from 'aws-cdk-lib';
    import { MillracePipeline } from 'millrace/cdk';
    await MillracePipeline.create(new Stack(new App(), 'own'), 'Heartbeat', { file: 'pipeline.yaml', runsOnHost: true });`;
  writeFileSync(join(project, 'app.mjs'), app);
  return project;
}

/** The example, with the password that its README asks for, and with PostgreSQL as a second sink. */
async function deployNames() {
  const { host, port, user } = mariadb;
  const file = join(folder, 'names.yaml');
  const { sink, ...example } = parse(readFileSync('examples/names-per-time/pipeline.yaml', 'utf8'));
  const secret = { secret: await createSecret(password) };
  const url = `jdbc:postgresql://${postgres.host}:${postgres.port}/postgres`;
  const sinks = {
    mysql: { ...sink, password: secret },
    postgres: { format: 'jdbc', url, user, password: secret, dbtable: sink.table },
  };
  writeFileSync(file, stringify({ ...example, sinks }));
  const parameters = {
    brokers,
    topic: namesTopic,
    mysqlUrl: `mysql://${user}@${host}:${port}/${database.name}`,
    trigger: '2s',
  };
  await deploy('names', parameters, '--app', 'node dist/cdk/app.js', '-c', `pipeline=${file}`, '-c', 'runsOnHost=true');
}

beforeAll(async () => {
  await send(0, BACKLOG);
  await produce(namesTopic, readFileSync('examples/names-per-time/messages.jsonl', 'utf8').trim().split('\n'));

  await cdk(emulator.endpoint, ['bootstrap', 'aws://000000000000/us-east-1'], folder);
  const parameters = {
    brokers,
    topic,
    rulesUrl: ruleService.url,
    output: `s3://${bucket}/out`,
    trigger: '1s',
    fanOut: 2,
  };
  // With a TTL that outlasts the run, the count of requests does not depend on how fast the machine is.
  const sensors = join(folder, 'sensors.yaml');
  writeFileSync(sensors, readFileSync(SENSORS, 'utf8').replace('ttl: 30s', 'ttl: 1h'));
  await deploy('sensors', parameters, '-c', `pipeline=${sensors}`, '-c', 'runsOnHost=true');
  await cdk(emulator.endpoint, [...deployArgs({ url: documents.url }), '--app', 'node app.mjs'], createUserProject());
  await deployNames();
  checkpoint = await checkpointOf(STACK);
}, 600_000);

afterAll(async () => {
  await emulator.stop();
  await Promise.all([ruleService.close(), documents.close(), database.drop(), postgres.stop()]);
  rmSync(folder, { recursive: true, force: true });
});

test('the schedule alone moves the topic to S3, each record once, through several batches and tasks', async () => {
  await eventually(async () => expect(await checkpoint.batches.lastCommit()).toBeDefined());
  await send(BACKLOG, BACKLOG + 100);
  await eventually(async () => expect((await written()).length).toBeGreaterThanOrEqual(BACKLOG + 100));
  expect(await written()).toEqual(range(0, BACKLOG + 100));
  expect((await checkpoint.batches.plan(0)).tasks).toHaveLength(2);
  expect(await checkpoint.batches.plan(1)).toBeDefined();
  expect((await rowsIn(bucket, 'out')).find(({ t }) => Date.parse(t) === 3)).toMatchObject({
    v: 111.5,
    pointId: 'P3',
    lowerbound: 3,
    upperbound: 100,
  });
});

test('pause holds it, and a redeploy changes the output with no gap or repeat, but leaves a `set` standing', async () => {
  const [start, end] = [BACKLOG + 100, BACKLOG + 200];
  await verb('set', `output=s3://${bucket}/moved`);
  await verb('pause');
  await redeploy({ floor: 2, output: `s3://${bucket}/ignored` });
  await eventually(async () =>
    expect(await checkpoint.control.current()).toMatchObject({ change: 'deploy', paused: true }),
  );
  await send(start, end);
  await produce(topic, ['{broken']);
  expect((await verb('status'))[0]).toMatchObject({
    name: 'kafka-to-s3',
    settings: { output: `s3://${bucket}/moved` },
  });
  expect(await written('moved')).toEqual([]);

  await verb('resume');
  const kept = range(start, end).filter((n) => n % 4 >= 2);
  await eventually(async () => expect(await written('moved')).toEqual(kept));
  expect(await written()).toEqual(range(0, start));
  expect(await written('ignored')).toEqual([]);
});

test('the verbs that read history work on the stack', async () => {
  await eventually(async () => expect(await verb('dead-letters list')).toMatchObject([{ text: '{broken' }]));
  expect((await verb('rules list'))[0].tables).toMatchObject([{ table: 'bounds' }]);

  const otherRules = join(folder, 'rules.json');
  writeFileSync(otherRules, JSON.stringify(rules(50)));
  const { counts } = await checkpoint.batches.commit(1);
  const [difference] = await verb('diff', '--rules', `bounds=${otherRules}`, '--batches', '1..1');
  expect(difference).toMatchObject({ changed: { count: counts.output } });
  await verb('replay', '--batches', '1..1', '--to', `s3://${bucket}/replayed`);
  expect(await written('replayed')).toHaveLength(counts.output);
});

test('the rule service gets one request a TTL, whatever the tasks and the deployments', () => {
  expect(ruleService.requests).toHaveLength(1);
});

test("a plug-in's source and sink run, deployed by a user's own app from the installed package", async () => {
  await eventually(() => expect(documents.requests.length).toBeGreaterThanOrEqual(2));
  const stored = new Map(documents.requests.map(({ url, body }) => [url.pathname, body]));
  const ticks = [...stored.values()].flatMap((body) =>
    body
      .trim()
      .split('\n')
      .map((line) => Number(JSON.parse(line).tick)),
  );
  expect(ticks).toEqual(range(ticks[0], ticks[0] + ticks.length));
});

test('an aggregate keeps its state in S3, and writes to two databases with a password from Secrets Manager', async () => {
  const names = async () =>
    (await database.query('SELECT names FROM names_per_time ORDER BY createTime')).map((row) => JSON.parse(row.names));
  await eventually(async () => expect(await names()).toEqual([['boiler', 'pump'], ['valve']]));
  await produce(namesTopic, ['{"name": "fan", "createTime": "2025-03-01 09:00:00"}']);
  await eventually(async () => expect(await names()).toEqual([['boiler', 'fan', 'pump'], ['valve']]));
  const query = await connectTo(urlOf(postgres));
  const listed = async () => (await query('SELECT names FROM names_per_time ORDER BY "createTime"')).flat();
  await eventually(async () => expect(await listed()).toEqual(['{boiler,fan,pump}', '{valve}']));

  const stack = 'millrace-names-per-time';
  expect(await keysIn((await locateStack(stack)).bucket, 'names-per-time/state/')).not.toEqual([]);
  const { control } = await checkpointOf(stack);
  const stored = JSON.stringify(await control.version((await control.current()).pipelineVersion));
  expect(stored + readFileSync(join(folder, 'names', `${stack}.template.json`))).not.toContain(password);
});

test('a stack that is not there gets a clear error', async () => {
  const { code, stderr } = await cli(['status', SENSORS, '--stack', 'missing']);
  expect([code, stderr]).toEqual([2, expect.stringContaining('Cannot use the stack missing')]);
});
