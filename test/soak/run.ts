// npm run soak -- [FLAGS]. docs/faults.md lists them.
import { parseArgs } from 'node:util';
import { kafkaVersion, startKafkaCluster } from '../../scripts/services/kafka.ts';
import { startDatabase } from '../../scripts/services/mysql.ts';
import { createFaultProxy, FRAMINGS } from '../support/fault-proxy.ts';
import { DESTINATIONS, type SinkName } from './destinations/index.ts';
import { describeRun, seconds } from './report.ts';
import { type SoakOptions, soak } from './soak.ts';
import { WrongOutput } from './tally.ts';

const { values } = parseArgs({
  options: {
    sink: { type: 'string', multiple: true, default: Object.keys(DESTINATIONS) },
    records: { type: 'string', default: '1000000' },
    kills: { type: 'string', default: '100' },
    faults: { type: 'string', default: '300' },
    restarts: { type: 'string', default: '1' },
    seed: { type: 'string', default: '1' },
    kafka: { type: 'string', default: '3.5' },
    brokers: { type: 'string', default: '3' },
    database: { type: 'string', default: 'mysql' },
    unfenced: { type: 'boolean', default: false },
  },
});
const [records, kills, faults, restarts, seed, size] = (
  ['records', 'kills', 'faults', 'restarts', 'seed', 'brokers'] as const
).map((flag) => {
  if (!/^\d+$/.test(values[flag])) refuse(`--${flag} takes a whole number.`);
  return Number(values[flag]);
});
if (!values.sink.every((sink) => sink in DESTINATIONS)) refuse(`--sink is one of ${Object.keys(DESTINATIONS)}.`);
if (values.database !== 'mysql' && values.database !== 'mariadb') refuse('--database is mysql or mariadb.');
if (size === 0) refuse('--brokers is 1 or more.');
const version = kafkaVersion(values.kafka);

function refuse(message: string): never {
  console.error(message);
  process.exit(2);
}

const proxy = createFaultProxy({ seed });
const [kafka, database] = await Promise.all([
  startKafkaCluster({
    version,
    size,
    controllers: 1,
    heap: '512m',
    advertise: async ({ port }) => (await proxy.forward(port, { framing: FRAMINGS.kafka })).address,
    settings: {
      // A broker that comes back must first outlast the session of the one that was killed. Then it leads again.
      'broker.session.timeout.ms': 4000,
      'broker.heartbeat.interval.ms': 500,
      'leader.imbalance.check.interval.seconds': 5,
    },
  }),
  startDatabase(values.database),
]);
/** The first broker is the controller, which has to move the partitions of the one that is killed. */
const mortal = size > 1 ? kafka.nodes.slice(1) : kafka.nodes;

async function run(sink: SinkName): Promise<void> {
  const startedAt = performance.now();
  const options: SoakOptions = {
    sink,
    records,
    kills,
    restarts: Array.from({ length: restarts }, (_, turn) => [mortal[turn % mortal.length], database]).flat(),
    network: { proxy, faults },
    unfenced: values.unfenced,
    brokers: kafka.brokers,
    database,
    onStep(step) {
      if (Array.isArray(step)) process.stderr.write('~');
      else process.stderr.write('server' in step.fault ? 'R' : '.'.repeat(step.fault.runners.length));
    },
  };
  const report = await soak(options).finally(() => process.stderr.write('\n'));
  const through = `${report.networkFaults.length} network faults and ${kills} kills`;
  console.log(
    `${sink}: ${records} records, each once, through ${through} in ${seconds(performance.now() - startedAt)}`,
  );
  console.log(describeRun(report, kafka.nodes).join('\n'));
}

async function expectCaught(sink: SinkName): Promise<void> {
  try {
    await run(sink);
  } catch (error) {
    const wrong = [error, error.cause].find((reason) => reason instanceof WrongOutput);
    if (!wrong) throw error;
    console.log(`${sink}: with its fencing taken out, the run fails, as it should. ${wrong.message}`);
    return;
  }
  throw new Error(`The run did not notice that the ${sink} sink had no fencing.`);
}

try {
  console.log(`Kafka ${version} on ${size} broker${size > 1 ? 's' : ''}, ${values.database}, seed ${seed}`);
  for (const sink of values.sink as SinkName[]) await (values.unfenced ? expectCaught(sink) : run(sink));
} finally {
  await Promise.all([kafka.stop(), database.stop(), proxy.close()]);
}
