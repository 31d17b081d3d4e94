// Each stop, with the advice that it gives and the deed that follows it. Every case ends with the ids 1 and 2, once.
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { abandon } from '../../../../cli/verbs/abandon.ts';
import { apply } from '../../../../cli/verbs/control.ts';
import { recover } from '../../../../cli/verbs/recover.ts';
import { runTask, splitTask } from '../../../../functions/batch/step.ts';
import { commitBatch } from '../../../../functions/sink/step.ts';
import { trigger } from '../../../../functions/trigger/step.ts';
import { defineSink, foreachBatch, z } from '../../../../index.ts';
import { FORMAT_VERSION } from '../../../../shared/checkpoint/journal.ts';
import { openStores } from '../../../../shared/checkpoint/stores/open-stores.ts';
import { createJob, listRules } from '../../../support/job.ts';

afterEach(() => vi.unstubAllEnvs());

const signal = new AbortController().signal;
const fail = () => Promise.reject(new Error('It broke.'));
const at = (job, ...parts) => join(job.folder, ...parts);

function lastFileIn(job, part) {
  const folder = join(job.checkpointFolder, part);
  const paths = readdirSync(folder, { recursive: true }).map((name) => join(folder, name));
  return paths.sort().findLast((path) => statSync(path).isFile());
}

/** What the functions do on AWS: each step in a new process, and no second try after a halt. */
async function runAsFunctions(job) {
  const step = async (work) => {
    let result: unknown;
    await job.verb(async (target) => {
      result = await work(await target.open('write', { background: false }));
    });
    return result;
  };
  for (;;) {
    const { kind, batchId, tasks } = await step((runtime) => trigger(runtime, { signal, eager: true }));
    if (kind === 'idle') return;
    for (const task of tasks) await step((runtime) => runTask(runtime, { batchId, task }, signal));
    await step((runtime) => commitBatch(runtime, batchId, signal));
  }
}

async function leaveSealed(job) {
  await job.verb(async (target) => {
    const runtime = await target.open('write');
    const { batchId, tasks } = await trigger(runtime, { signal, eager: true });
    for (const task of tasks) await runTask(runtime, { batchId, task }, signal);
  });
}

async function recoverFromDamage(job) {
  renameSync(job.checkpointFolder, at(job, 'old'));
  await job.verb(recover, { from: at(job, 'old'), yes: true });
  await job.run();
}

const damaged = (part, keys) => ({
  stop: `${part} is damaged`,
  keys,
  cause: (job) => writeFileSync(lastFileIn(job, part), 'x'),
  advice: '`millrace recover --from`',
  deed: recoverFromDamage,
});

const picky = defineSink({
  name: 'picky',
  description: 'Refuses the ids that it is told to.',
  options: z.object({ refuses: z.custom(), keep: z.custom() }),
  open: ({ refuses, keep }) => ({
    async write(task) {
      const rows = [];
      for await (const some of task.rows()) rows.push(...some);
      await task.reject(rows.filter(refuses).map((row) => ({ json: JSON.stringify(row), cause: 'It is refused.' })));
      keep(
        rows.filter((row) => !refuses(row)),
        task.batchId,
      );
    },
  }),
});

async function stopOnRefusal(job) {
  const sink = {
    format: 'picky',
    refuses: ({ id }) => id === 3 && !job.takesAll,
    keep: (rows, id) => job.batches.set(id, rows),
  };
  await job.change({ onBadRecord: 'fail', sink }).send({ id: 3 }).verb(apply);
}

const toFiles = { sink: { format: 'json', path: 'out' } };
const fromFiles = { source: { format: 'json', path: 'in', schema: 'id INT' } };
const counting = { sql: 'SELECT id FROM input GROUP BY id', outputMode: 'update' };
const ruled = { rules: { all: listRules([{ id: 1 }, { id: 2 }], { key: 'id', match: 'id', ttl: '1h' }) } };

const withRules = (job, rows, options) =>
  job.change({ rules: { all: listRules(rows, { key: 'id', match: 'id', ...options }) } });

async function setFormat(job, format) {
  const { log } = await openStores({ kind: 'files', folder: job.checkpointFolder }, { create: true });
  const [{ key, value }] = await log.list('commits');
  await log.delete('commits', [key]);
  await log.putIfAbsent('commits', key, { ...value, format });
}

const STOPS = [
  ...[
    ['Mend the schema', { source: { schema: 'id DOUBLE' } }, [1, 2, 2.5]],
    ['set onBadRecord: deadLetter', { onBadRecord: 'deadLetter' }],
  ].map(([advice, keys, ids]) => ({
    stop: 'a record is bad',
    keys: { onBadRecord: 'fail' },
    cause: (job) => job.send({ id: 2.5 }),
    advice,
    deed: (job) => job.change(keys),
    ids,
  })),
  {
    stop: 'the sink refuses a row',
    keys: { plugins: [{ sinks: [picky] }] },
    cause: stopOnRefusal,
    advice: 'set onBadRecord: deadLetter',
    deed: (job) => job.change({ onBadRecord: 'deadLetter' }),
  },
  {
    stop: 'the sink refuses a row',
    keys: { plugins: [{ sinks: [picky] }] },
    cause: stopOnRefusal,
    advice: 'Make the destination take it',
    deed: (job) => Object.assign(job, { takesAll: true }),
    ids: [1, 2, 3],
  },
  {
    stop: 'most records are bad',
    cause: (job) => job.send(...Array(1000).fill('bad')),
    advice: 'raise maxDeadLetterShare',
    deed: (job) => job.change({ maxDeadLetterShare: 1 }),
  },
  {
    stop: 'the SQL fails on a group',
    keys: { ...counting, sql: 'SELECT (id * 100)::TINYINT // 100 AS id FROM input GROUP BY input.id' },
    advice: 'Mend the SQL',
    deed: (job) => job.change(counting),
  },
  {
    stop: 'the state cannot follow',
    keys: counting,
    cause: (job) => job.change({ sql: 'SELECT id, count(*) AS n FROM input GROUP BY id' }),
    advice: 'give stateId a new value',
    deed: (job) => job.change({ stateId: 'second' }),
    locally: true,
  },
  {
    stop: 'the transform throws',
    keys: { transform: { apply: (rows) => (rows[0].id === 2 ? fail() : rows) } },
    advice: 'Mend it',
    deed: (job) => job.change({ transform: { apply: (rows) => rows } }),
  },
  {
    stop: 'foreachBatch throws',
    cause: (job) => job.change({ sink: foreachBatch(fail) }),
    advice: 'Mend it',
    deed: (job) => delete job.definition.sink,
  },
  {
    stop: 'a secret is not set',
    before: () => vi.stubEnv('SALT', 'a-long-salt'),
    keys: { params: { salt: { env: 'SALT' } } },
    cause: () => vi.stubEnv('SALT', undefined),
    advice: 'Set it',
    deed: () => vi.stubEnv('SALT', 'a-long-salt'),
  },
  {
    stop: 'the code of an open batch has left the file',
    keys: { transform: { apply: (rows) => rows } },
    async cause(job) {
      await leaveSealed(job);
      await job.change({ transform: undefined }).verb(apply);
    },
    advice: '`millrace abandon`',
    deed: (job) => job.verb(abandon, { batch: 1 }),
  },
  {
    stop: 'the rules are stale',
    keys: ruled,
    cause: (job) =>
      job.change({ rules: { all: { ...ruled.rules.all, read: () => [], ttl: '0s', maxStaleness: '1ms' } } }),
    advice: 'raise maxStaleness',
    deed: (job) => job.change({ rules: { all: { ...job.definition.rules.all, maxStaleness: '1h' } } }),
    locally: true,
  },
  {
    stop: 'a new rule table is empty',
    cause: (job) => withRules(job, []),
    advice: 'allowEmpty',
    deed: (job) => withRules(job, [], { allowEmpty: true, columns: { n: { type: 'INT' } } }),
    locally: true,
  },
  {
    stop: 'a new rule table has a key twice',
    cause: (job) =>
      withRules(job, [
        { id: 1, n: 1 },
        { id: 1, n: 2 },
      ]),
    advice: 'Keep one row for each key',
    deed: (job) => withRules(job, [{ id: 1, n: 2 }]),
    locally: true,
  },
  {
    stop: 'a file is not of its format',
    keys: { ...fromFiles, onBadRecord: 'fail' },
    cause: (job) => writeFileSync(at(job, 'in/3.json.gz'), gzipSync('{"id":3}\n').subarray(0, 15)),
    advice: 'set onBadRecord: deadLetter',
    deed: (job) => job.change({ onBadRecord: 'deadLetter' }),
    locally: true,
  },
  {
    stop: 'DuckDB runs out of memory',
    keys: { sql: 'SELECT id FROM input WHERE (SELECT len(list(range)) FROM range(2000000)) > id' },
    cause: () => vi.stubEnv('AWS_LAMBDA_FUNCTION_MEMORY_SIZE', '20'),
    advice: 'raise the stack parameter memorySize',
    deed: () => vi.stubEnv('AWS_LAMBDA_FUNCTION_MEMORY_SIZE', '1769'),
  },
  {
    stop: 'a later release wrote the checkpoint',
    cause: (job) => setFormat(job, FORMAT_VERSION + 1),
    advice: 'Upgrade Millrace',
    // It stands in for a release that reads the entry, and shows that the stop has spoilt nothing.
    deed: (job) => setFormat(job, 1),
  },
  {
    stop: "the source's folder is gone",
    keys: fromFiles,
    // Without --available-now, a new file is held back until it has settled.
    locally: true,
    cause: (job) => renameSync(at(job, 'in'), at(job, 'away')),
    advice: 'Create it',
    deed: (job) => renameSync(at(job, 'away'), at(job, 'in')),
  },
  {
    stop: "a file is in the sink's way",
    keys: toFiles,
    cause(job) {
      renameSync(at(job, 'out'), at(job, 'away'));
      writeFileSync(at(job, 'out'), '');
    },
    advice: 'Move it',
    deed(job) {
      rmSync(at(job, 'out'));
      renameSync(at(job, 'away'), at(job, 'out'));
    },
  },
  {
    stop: "Spark's log is in the sink",
    keys: toFiles,
    cause: (job) => mkdirSync(at(job, 'out/_spark_metadata')),
    advice: 'move _spark_metadata away',
    deed: (job) => renameSync(at(job, 'out/_spark_metadata'), at(job, 'away')),
  },
  {
    stop: "another file has the batch's name",
    keys: toFiles,
    cause: (job) => writeFileSync(at(job, 'out', readdirSync(at(job, 'out'))[0].replace('0-', '1-')), 'other'),
    advice: 'Move away the files of this batch',
    deed: (job) => rmSync(at(job, 'out', readdirSync(at(job, 'out')).sort()[1])),
  },
  {
    stop: 'staged output is lost',
    async cause(job) {
      await leaveSealed(job);
      rmSync(lastFileIn(job, 'blobs/staged'));
    },
    advice: '`millrace abandon`',
    deed: (job) => job.verb(abandon, { batch: 1 }),
  },
  {
    ...damaged('blobs/state', counting),
    advice: 'give stateId a new value',
    deed: (job) => job.change({ stateId: 'second' }),
  },
  damaged('log/control', toFiles),
  damaged('blobs/rules', { ...ruled, ...toFiles }),
  { ...damaged('log/commits', toFiles), ids: [1, 1, 2] },
  {
    ...damaged('log/facts', toFiles),
    cause: (job) => writeFileSync(join(job.checkpointFolder, 'log/facts/identity.json'), 'x'),
  },
  {
    ...damaged('log/seals', toFiles),
    cause: (job) => leaveSealed(job).then(() => writeFileSync(lastFileIn(job, 'log/seals'), 'x')),
  },
];

function idsOf(job) {
  if (job.definition.sink?.format !== 'json') return job.rows.map(({ id }) => id);
  const files = readdirSync(at(job, 'out')).map((name) => readFileSync(at(job, 'out', name), 'utf8'));
  return files.join('').match(/\d+/g).map(Number).sort();
}

function send(job, id) {
  mkdirSync(at(job, 'in'), { recursive: true });
  writeFileSync(at(job, 'in', `${id}.json`), `{"id":${id}}\n`);
  return job.send({ id });
}

describe.each([
  ['in one process', (job) => job.run(), STOPS],
  ['as functions', runAsFunctions, STOPS.filter(({ locally }) => !locally)],
])('%s', (_, run, stops) => {
  test.each(stops)('when $stop, $advice works', async ({ before, keys, cause, advice, deed, ids = [1, 2] }) => {
    before?.();
    const job = createJob({ source: { schema: 'id INT' }, ...keys });
    await send(job, 1).run();
    send(job, 2);
    await cause?.(job);
    await expect(run(job)).rejects.toThrow(advice);
    await deed(job);
    await job.verb(apply);
    await run(job);
    expect(idsOf(job)).toEqual(ids);
  });
});

test('when a gzip file is too large for a task, moving it away and delivering it in pieces works', async () => {
  const job = await send(createJob(fromFiles), 1).run();
  const large = at(job, 'in/large.json.gz');
  writeFileSync(large, gzipSync('{"id":2}\n{"id":3}\n'));
  const aMinuteAgo = new Date(Date.now() - 60_000);
  utimesSync(large, aMinuteAgo, aMinuteAgo);
  await job.verb(async (target) => {
    const runtime = await target.open('write', { background: false });
    const { batchId, tasks } = await trigger(runtime, { signal, eager: true });
    expect(await splitTask(runtime, { batchId, task: tasks[0] })).toBe('indivisible');
  });
  renameSync(large, at(job, 'away'));
  await send(send(job, 2), 3).run();
  expect(idsOf(job)).toEqual([1, 2, 3]);
  expect(await job.deadLetters()).toHaveLength(1);
});
