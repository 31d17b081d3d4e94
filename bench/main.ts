import { parseArgs } from 'node:util';
import { messageOf } from '../shared/support/errors.ts';
import { type Bench, openBench, type Scenario } from './harness/bench.ts';
import { medianFindings, type Outcome, report } from './harness/report.ts';
import { holdServices, openServices } from './harness/services.ts';
import { age } from './scenarios/age.ts';
import { conditions } from './scenarios/conditions.ts';
import { dialect } from './scenarios/dialect.ts';
import { fetchAlone } from './scenarios/fetch.ts';
import { filePlanning } from './scenarios/file-planning.ts';
import { files } from './scenarios/files.ts';
import { formats } from './scenarios/formats.ts';
import { iceberg, icebergAge } from './scenarios/iceberg.ts';
import { kafkaToKafka } from './scenarios/kafka-to-kafka.ts';
import { kafkaToMysql } from './scenarios/kafka-to-mysql.ts';
import { kafkaToPostgres } from './scenarios/kafka-to-postgres.ts';
import { largeFile } from './scenarios/large-file.ts';
import { largeRules } from './scenarios/large-rules.ts';
import { lookup } from './scenarios/lookup.ts';
import { mainJob } from './scenarios/main.ts';
import { memory } from './scenarios/memory.ts';
import { oneTask } from './scenarios/one-task.ts';
import { rough } from './scenarios/rough.ts';
import { ruleReload } from './scenarios/rule-reload.ts';
import { ruleTrial } from './scenarios/rule-trial.ts';
import { shapes } from './scenarios/shapes.ts';
import { sinks } from './scenarios/sinks.ts';
import { smallBatch } from './scenarios/small-batch.ts';
import { start } from './scenarios/start.ts';
import { state } from './scenarios/state.ts';
import { windowed } from './scenarios/window.ts';

const SCENARIOS: Record<string, Scenario> = {
  main: mainJob,
  shapes,
  formats,
  dialect,
  fetch: fetchAlone,
  'one-task': oneTask,
  start,
  'small-batch': smallBatch,
  rough,
  'rule-reload': ruleReload,
  'rule-trial': ruleTrial,
  conditions,
  'large-rules': largeRules,
  lookup,
  sinks,
  'kafka-to-kafka': kafkaToKafka,
  'kafka-to-mysql': kafkaToMysql,
  'kafka-to-postgres': kafkaToPostgres,
  iceberg,
  'iceberg-age': icebergAge,
  window: windowed,
  state,
  age,
  files,
  'file-planning': filePlanning,
  // These write gigabytes, and the disk's catching up would slow whatever came after them.
  'large-file': largeFile,
  memory,
};

const USAGE = `Usage: npm run bench -- [SCENARIO...] [OPTIONS]

Scenarios (default: all): ${Object.keys(SCENARIOS).join(' ')}

  --scale SHARE    multiplies every size, as in 0.01 to try the benchmark out
  --only millrace  leaves out Spark and Flink
  --repeat N       runs each scenario N times, and reports each measure's median run
  --hold           measures nothing, but keeps servers and generated data for other invocations until Ctrl-C`;

function refuse(problem: string): never {
  console.error(`${problem}\n\n${USAGE}`);
  process.exit(2);
}

function readArguments(): { names: string[]; scale: number; repeat: number; rivals: boolean; hold: boolean } {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      scale: { type: 'string', default: '1' },
      repeat: { type: 'string', default: '1' },
      only: { type: 'string' },
      hold: { type: 'boolean', default: false },
    },
  });
  const [scale, repeat] = [Number(values.scale), Number(values.repeat)];
  const unknown = positionals.find((name) => !Object.hasOwn(SCENARIOS, name));
  if (unknown !== undefined) throw new Error(`There is no scenario ${unknown}.`);
  if (!(Number.isFinite(scale) && scale > 0)) throw new Error('--scale must be a number above 0.');
  if (!(Number.isInteger(repeat) && repeat > 0)) throw new Error('--repeat must be a whole number above 0.');
  if ((values.only ?? 'millrace') !== 'millrace') throw new Error('--only takes millrace.');
  if (process.platform !== 'linux') throw new Error('The benchmark reads memory and CPU time from /proc: use Linux.');
  const names = Object.keys(SCENARIOS).filter((name) => positionals.length === 0 || positionals.includes(name));
  return { names, scale, repeat, rivals: !values.only, hold: values.hold };
}

async function attempt(bench: Bench, name: string, repeat: number): Promise<Outcome> {
  const startedAt = performance.now();
  const outcome: Outcome = { scenario: name, seconds: 0, findings: [] };
  const rounds = [];
  console.error(`${name}:`);
  try {
    while (rounds.length < repeat) rounds.push(await (SCENARIOS[name] as Scenario)(bench).finally(bench.tidy));
  } catch (error) {
    outcome.error = messageOf(error);
    console.error(`  failed: ${outcome.error}`);
  }
  return { ...outcome, findings: medianFindings(rounds), seconds: (performance.now() - startedAt) / 1000 };
}

const { names, hold, ...settings } = await Promise.resolve()
  .then(readArguments)
  .catch((error: unknown) => refuse(messageOf(error)));

if (hold) await holdServices();
else {
  const services = await openServices();
  const outcomes: Outcome[] = [];
  try {
    const bench = await openBench(services, settings);
    for (const name of names) outcomes.push(await attempt(bench, name, settings.repeat));
    await report(outcomes, settings);
  } finally {
    await services.stop();
  }
  process.exitCode = outcomes.some(({ error }) => error !== undefined) ? 1 : 0;
}
