// The one check. It goes through the committed batches with a plain reference, under the rules that each one recorded.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { outputTo } from '../../shared/checkpoint/tasks.ts';
import { scanParquet } from '../../shared/sql/quote.ts';
import { withScratch } from '../../shared/support/scratch.ts';
import { FATES, namesByTable } from './sinks.ts';
import { LOOKUP_TTL_MS, POISON, UNOWNED } from './world.ts';

const canonical = (rows) =>
  rows.map((row) => JSON.stringify(row, (_, value) => (typeof value === 'bigint' ? Number(value) : value))).sort();

async function tableOf(world, session, version) {
  const rows = await withScratch((folder) => {
    writeFileSync(join(folder, 'rules.parquet'), world.snapshots.get(version));
    return session.all(
      `SELECT k, generation::INT AS generation, bonus FROM ${scanParquet([join(folder, 'rules.parquet')])} ORDER BY k`,
    );
  });
  assert.deepEqual(
    rows,
    world.ruleTables[rows[0]?.generation],
    'a batch ran under rules that were never served as a good table',
  );
  return rows;
}

const withoutServed = ({ served: _, ...row }) => row;

/** Compares what each sink took of a batch's `output`, and of its own dead letters. Returns those that now wait. */
function checkSinks(world, { commit, plan, version }, output, waiting, aggregates) {
  const { batchId } = commit;
  const names = namesByTable(version.document);
  const facts = { tag: Number(version.overrides.tag ?? 0), isRedrive: plan.redriveThrough !== undefined };
  const redriven = waiting.filter((letter) => letter.batchId <= (plan.redriveThrough ?? -1));
  const isKept = ({ table }) => aggregates || !names[table];
  const added = redriven.filter(isKept);

  for (const table of Object.keys(FATES)) {
    const name = names[table];
    const tasks = world.written.filter((task) => task.batchId === batchId && task.table === table);
    const written = canonical(tasks.flatMap(({ rows }) => rows).map(withoutServed));
    const own = redriven.filter((letter) => letter.table === table && !isKept(letter)).map(({ row }) => row);
    const fated = (fate) => (name ? [...own, ...output] : []).filter((row) => FATES[table](row, facts) === fate);
    const expected = canonical(fated('written'));
    const isLeftOut = commit.sinks[name]?.unwritten !== undefined;
    for (const stage of isLeftOut ? ['sql'] : ['sql', 'sink'])
      added.push(...fated(stage).map((row) => ({ table, stage, row })));
    if (isLeftOut) {
      assert.ok(world.removed.has(`${table}.${batchId}`), `batch ${batchId} left out ${table}, which was not removed`);
      assert.deepEqual(
        written,
        expected.filter((row) => written.includes(row)),
        `batch ${batchId} repeats in ${table}`,
      );
    } else assert.deepEqual(written, expected, `batch ${batchId} wrote other rows to ${table} than the reference`);
    if (!name) continue;
    assert.deepEqual(
      [commit.sinks[name].output, commit.sinks[name].deadLetters],
      [isLeftOut ? 0 : expected.length, added.filter((letter) => letter.table === table).length],
      `the counts of ${table} in batch ${batchId}`,
    );
  }
  const rest = waiting.filter((letter) => !redriven.includes(letter));
  return { redriven: redriven.length, waiting: [...rest, ...added.map((letter) => ({ ...letter, batchId }))] };
}

/** `letters` are the dead letters that still wait. */
export async function checkWorld(world, { pipeline, aggregates, looksUp, skewMs }, session, letters) {
  const tables = new Map();
  const groups = new Map();
  const fates = new Map();
  let waiting = [];
  let ofSinks = { redriven: 0, waiting: [] };

  function discardBefore(next) {
    for (const { batchId } of world.discards.filter(({ before }) => before === next)) {
      const left = waiting.filter((letter) => letter.batchId !== batchId || letter.message.kind !== 'malformed');
      assert.ok(left.length < waiting.length, `dead letters of batch ${batchId} were discarded, yet none waited`);
      waiting = left;
    }
  }

  for (const batch of world.history) {
    const { commit, plan, version } = batch;
    discardBefore(commit.batchId);
    const written = world.written.filter(({ batchId }) => batchId === commit.batchId).flatMap(({ rows }) => rows);
    const announced = world.announced.get(commit.batchId);
    const names = namesByTable(version.document);
    for (const { table, index, given } of announced
      ? world.written.filter(({ batchId }) => batchId === commit.batchId)
      : [])
      assert.equal(
        announced[index] ? outputTo(names[table], announced[index]) : 0,
        given,
        `batch ${commit.batchId} repeats rows that were not announced`,
      );
    if (commit.givenUp?.includes(commit.batchId)) continue;
    if (commit.abandoned) {
      assert.deepEqual(written, [], `batch ${commit.batchId} was abandoned, yet wrote rows`);
      continue;
    }
    const ruleVersion = commit.ruleVersions.table;
    if (!tables.has(ruleVersion)) tables.set(ruleVersion, await tableOf(world, session, ruleVersion));
    const tag = Number(version.overrides.tag ?? 0);

    const redriven = waiting.filter(({ batchId }) => batchId <= (plan.redriveThrough ?? -1));
    waiting = waiting.filter((letter) => !redriven.includes(letter));
    for (const { message } of redriven) fates.delete(message.id);
    const ranges = plan.tasks.flatMap((task) => task.ranges ?? []);
    const input = [
      ...redriven.map(({ message }) => message),
      ...ranges.flatMap(({ partition, first, size }) => world.partitions[partition].slice(first, first + size)),
    ];

    const rows = [];
    let dropped = 0;
    for (const message of input) {
      assert.ok(!fates.has(message.id), `message ${message.id} was taken twice`);
      const rule = tables.get(ruleVersion).find(({ k }) => k === message.k);
      const isBad = message.kind === 'malformed' || (message.kind === 'uncastable' && rule);
      assert.ok(isBad || rule?.bonus !== POISON, `batch ${commit.batchId} let a bad row harm message ${message.id}`);
      if (isBad || (!rule && pipeline.rules.table.onMiss === 'deadLetter'))
        waiting.push({ batchId: commit.batchId, message });
      else if (!rule) dropped++;
      else rows.push({ id: message.id, k: message.k, value: message.id + 1000 * rule.generation + 1_000_000 * tag });
      fates.set(message.id, commit.batchId);
    }

    let expected = rows;
    if (aggregates) {
      for (const { k, value } of rows)
        groups.set(
          k,
          [...(groups.get(k) ?? []), value].sort((a, b) => a - b),
        );
      expected = [...new Set(rows.map(({ k }) => k))].map((k) => ({
        k,
        n: groups.get(k).length,
        items: groups.get(k),
      }));
    }
    ofSinks = checkSinks(world, batch, expected, ofSinks.waiting, aggregates);
    // The other tables also take dead letters, with answers of their time.
    const fresh = world.written.filter(({ batchId, table }) => batchId === commit.batchId && table === 'main');
    for (const { k, served } of looksUp ? fresh.flatMap(({ rows }) => rows) : []) {
      assert.equal(served === null, k === UNOWNED, `batch ${commit.batchId} took a failed lookup of ${k} for a miss`);
      const oldest = plan.plannedAt - LOOKUP_TTL_MS - skewMs / 2;
      assert.ok((served ?? oldest) >= oldest, `batch ${commit.batchId} used an answer for ${k} past its ttl`);
    }
    const deadLetters = [...waiting, ...ofSinks.waiting].filter(({ batchId }) => batchId === commit.batchId).length;
    assert.deepEqual(
      [commit.counts.input, commit.counts.dropped, commit.counts.deadLetters],
      [input.length + ofSinks.redriven, dropped, deadLetters],
      `the counts of batch ${commit.batchId}`,
    );
  }

  discardBefore(world.history.length);
  for (const version of world.withdrawn.keys()) {
    const isSpoilt = (await tableOf(world, session, version)).some(({ bonus }) => bonus === POISON);
    assert.ok(isSpoilt, `version ${version} is sound, and was rejected`);
  }
  assert.equal(fates.size, world.partitions.flat().length, 'some messages were never taken');
  assert.ok(
    world.written.every(({ batchId }) => batchId < world.history.length),
    'rows were written for a batch that never committed',
  );
  assert.deepEqual(
    canonical(letters.map(({ text, sink, stage }) => (sink ? [sink, stage, withoutServed(JSON.parse(text))] : text))),
    canonical([
      ...waiting.map(({ message }) => message.text),
      ...ofSinks.waiting.map(({ table, stage, row }) => [table, stage, row]),
    ]),
    'the dead letters',
  );
}
