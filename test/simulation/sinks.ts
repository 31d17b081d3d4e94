// The sinks of a script that has several. They share one ledger, and each has a table of its own.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { defineSink, MillraceError, z } from '../../index.ts';

/** The number by which a row is picked, failed on or refused: an aggregate's rows have no id. */
const numberOf = (row) => row.id ?? row.n;

/** What each table should take of an output row: it, nothing, or a dead letter at one stage. */
export const FATES = {
  main: () => 'written',
  odd: (row, { tag }) => (numberOf(row) % 2 === 0 ? undefined : numberOf(row) % 3 === 0 && tag < 2 ? 'sql' : 'written'),
  picky: (row, { isRedrive }) => (numberOf(row) % 4 === 2 && !isRedrive ? 'sink' : 'written'),
};

/** `main` is always there, as `sink` or under some name. The others come and go. */
export function pickSinks(pick, { aggregates }) {
  const number = aggregates ? 'n' : 'id';
  const fails = `CAST(if(${number} % 3 = 0 AND $tag < 2, 'x', '1') AS INT)`;
  const others = {
    odd: { format: 'ledger', table: 'odd', sql: `FROM output WHERE if(${number} % 2 = 1, ${fails} = 1, false)` },
    picky: { format: 'ledger', table: 'picky' },
  };
  const name = pick([undefined, 'main', 'main', 'main', 'renamed', 'sink']);
  if (!name) return { sink: { format: 'ledger' } };
  const chosen = pick([['odd'], ['picky'], ['odd', 'picky'], ['odd', 'picky'], []]).map((each) => [each, others[each]]);
  return { sinks: Object.fromEntries([...chosen.slice(0, 1), [name, { format: 'ledger' }], ...chosen.slice(1)]) };
}

/** The name of each table's sink, in a pipeline. */
export function namesByTable({ sink, sinks = { sink } }) {
  return Object.fromEntries(Object.entries(sinks).map(([name, { table = 'main' }]) => [table, name]));
}

/** Sinks write side by side. This one waits for nothing but `act` as it does, so that a seed fixes their order. */
export function ledgerSink(world, act, { sabotage, hasSinks }) {
  async function stage({ sql, session, folder }) {
    const rows = await session.all(sql);
    const text = JSON.stringify(rows, (_, value) => (typeof value === 'bigint' ? Number(value) : value));
    writeFileSync(join(folder, 'rows.json'), text);
    return rows.length;
  }

  async function rowsOf(task) {
    const rows = [];
    if (!hasSinks) for await (const some of task.rows()) rows.push(...some);
    else for (const file of task.files) rows.push(...JSON.parse(readFileSync(await file.localPath(), 'utf8')));
    return rows;
  }

  return defineSink({
    name: 'ledger',
    description: 'Simulated.',
    options: z.object({ table: z.string().default('main') }),
    open: ({ table }, { pipelineId }) => ({
      ...(hasSinks && { stage }),
      async write(task) {
        const { batchId, index, isRedrive } = task;
        const all = await rowsOf(task);
        const refused = all.filter((row) => FATES[table](row, { isRedrive }) === 'sink');
        if (table === 'picky') await task.reject(refused.map((row) => ({ json: JSON.stringify(row), cause: 'No.' })));
        await act(`sink.write ${table}`, true, () => {
          if (world.down.has(table)) throw new MillraceError('SINK_FAILED', 'simulated: down', { retryable: true });
          const name = `${sabotage === 'sink id' ? '' : pipelineId}.${batchId}.${index}`;
          if (world.ledger.has(name) && sabotage !== 'idempotence') return;
          world.ledger.add(name);
          const rows = all.filter((row) => !refused.includes(row));
          world.written.push({ table, batchId, index, rows, given: all.length });
        });
      },
    }),
  });
}
