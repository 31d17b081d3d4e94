import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { check } from '../../../cli/verbs/check.ts';
import { redrive } from '../../../cli/verbs/dead-letters.ts';
import { diff } from '../../../cli/verbs/diff.ts';
import { replay } from '../../../cli/verbs/replay.ts';
import { pin } from '../../../cli/verbs/rules.ts';
import { status } from '../../../cli/verbs/status.ts';
import { defineRuleLoader, MillraceError, z } from '../../../index.ts';
import { createJob, listRules } from '../../support/job.ts';
import { startRuleService } from '../../support/rule-service.ts';

/** A job whose table `owners` is looked up in `origin.rows`, through a plug-in. */
function jobOver(rows, table = {}, pipeline = {}) {
  const origin = { rows, asked: [], running: 0, mostAtOnce: 0, before: () => {} };
  const loader = defineRuleLoader({
    name: 'asked',
    description: 'Looks up an array.',
    options: z.object({}),
    open: () => ({
      load: () => Promise.reject(new Error('It is too large.')),
      keysPerLookup: 50,
      async lookup({ keys }) {
        origin.mostAtOnce = Math.max(origin.mostAtOnce, ++origin.running);
        await new Promise(setImmediate).finally(() => origin.running--);
        if (keys.length > 0) origin.before(keys.flat());
        origin.asked.push(...keys.flat());
        const wanted = new Set(keys.flat().map((key) => key.toLowerCase()));
        return {
          kind: 'json',
          pages: [JSON.stringify(origin.rows.filter(({ id }) => wanted.has(String(id).toLowerCase())))],
        };
      },
    }),
  });
  const owners = {
    format: 'asked',
    lookup: true,
    key: 'id',
    match: 'k',
    ttl: '1h',
    columns: { n: { type: 'INT' } },
    ...table,
  };
  const job = createJob({
    plugins: [{ ruleLoaders: [loader] }],
    ...pipeline,
    source: { schema: 'k STRING', ...pipeline.source },
    rules: { ...pipeline.rules, owners },
  });
  return Object.assign(job, { origin, ask: (...keys) => job.send(...keys.map((k) => ({ k }))) });
}

const ROWS = [
  { id: 'a', n: 1 },
  { id: 'b', n: 2 },
];
const numbers = (job) => job.rows.map(({ n }) => n);
const causes = async (job) => (await job.deadLetters()).map(({ cause }) => cause);

describe('a table with lookup', () => {
  it('asks once for each key, misses too, and gives defaults and flags as a loaded table does', async () => {
    const sql = 'SELECT n, _owners_matched AS found FROM input';
    const job = jobOver(ROWS, { columns: { n: { type: 'INT', default: -1 } } }, { sql, source: { perBatch: 4 } });
    await job.ask('a', 'z', 'a', null, 'z', 'A', 'b', 'a').run();
    expect(numbers(job)).toEqual([1, -1, 1, -1, -1, -1, 2, 1]);
    expect(job.rows.map(({ found }) => found)).toEqual(numbers(job).map((n) => n > 0));
    expect(job.origin.asked.sort()).toEqual(['A', 'a', 'b', 'z']);
    expect(job.progress.map(({ rules }) => rules.owners.cacheHitRate)).toEqual([0.5, 0.5]);
    expect((await job.verb(status)).rules).toMatchObject([
      { lookup: true, rows: null, cacheHitRate: 0.5, matchRate: 0.5 },
    ]);
    expect(await job.verb(status, { json: false })).toMatch(/owners: looked up by key.*50% from the cache/);
  });

  it('finds a key whichever way its accents are written', async () => {
    const job = jobOver([
      { id: '\u00e9', n: 1 },
      { id: 'o\u0308', n: 2 },
    ]);
    expect(numbers(await job.ask('e\u0301', '\u00e9', '\u00f6').run())).toEqual([1, 1, 2]);
  });

  it('asks again once the ttl is over', async () => {
    const job = jobOver([{ id: 'a', n: 0 }], { ttl: '0s' }, { source: { perBatch: 1 } });
    job.origin.before = () => job.origin.rows[0].n++;
    expect(numbers(await job.ask('a', 'a').run())).toEqual([1, 2]);
  });

  it('keeps to cacheSize and lookupConcurrency, with more keys in a chunk than the cache or a round holds', async () => {
    const keys = Array.from({ length: 9000 }, (_, index) => String(index));
    const rows = keys.filter((_, index) => index % 30 === 0).map((id) => ({ id, n: Number(id) }));
    const job = jobOver(rows, { cacheSize: '100kB', lookupConcurrency: 3 }, { source: { perBatch: 9000 } });
    await job.ask(...keys, ...keys).run();
    expect(numbers(job)).toEqual([...keys, ...keys].map((key) => (key % 30 ? null : Number(key))));
    expect(job.origin.mostAtOnce).toBe(3);
    const remembered = 18_000 - job.origin.asked.length;
    expect([remembered > 500, remembered < 1600]).toEqual([true, true]);
  });

  it('waits for an origin that fails, and takes no part of an answer for a miss', async () => {
    const job = jobOver(ROWS, { onMiss: 'drop', retries: 0 });
    let failures = 2;
    job.origin.before = (keys) => {
      if (keys.includes('b') && failures-- > 0)
        throw new MillraceError('RULES_UNAVAILABLE', 'It is down.', { retryable: true });
    };
    await job.ask('a', ...Array.from({ length: 99 }, (_, index) => `x${index}`), 'b').run();
    expect(numbers(job)).toEqual([1, 2]);
    expect(job.warnings[0]).toMatch(/The batch waits, because rules.owners cannot be looked up. It is down/);
  });

  it('goes on from a batch that its origin refuses, once the pipeline has changed', async () => {
    const job = jobOver(ROWS);
    job.origin.before = () => {
      throw new MillraceError('RULES_UNAVAILABLE', 'Access is denied.');
    };
    await expect(job.ask('a').run()).rejects.toThrow(/cannot be looked up. Access is denied/);
    await job.change({ rules: { owners: listRules(ROWS, { key: 'id', match: 'k' }) } }).run();
    expect(numbers(job)).toEqual([1n]);
  });

  it("reads match and checks in Spark's dialect", async () => {
    const table = { match: 'split(k, "-")[0]', checks: 'CAST(owners.n * 0.9 AS INT) = 0 AND id RLIKE "^(?!z)"' };
    const job = await jobOver(ROWS, table, { dialect: 'spark' }).ask('a-1', 'b-1').run();
    expect(numbers(job)).toEqual([1]);
    expect(await causes(job)).toEqual([expect.stringMatching(/key b.*`CAST\(owners.n/)]);
  });

  it('makes dead letters of the records of a bad row or key alone, and redrives them once it is mended', async () => {
    const rows = [
      ...ROWS,
      ...ROWS,
      { id: 'text', n: 'x' },
      { id: 'twice', n: 1 },
      { id: 'twice', n: 2 },
      { id: 'low', n: -1 },
    ];
    const job = jobOver(rows, { checks: 'n > 0', onMiss: 'deadLetter' });
    job.origin.before = (keys) => {
      if (keys.includes('?')) throw new MillraceError('BAD_RECORD', 'No such key can be');
    };
    await job.ask('a', 'text', 'twice', 'low', '?', 'x'.repeat(3000), 'new', 'b').run();
    expect(numbers(job)).toEqual([1, 2]);
    const expected = [
      /key text.*wrong type/,
      /key twice.*2 rows/,
      /key low.*`n > 0`/,
      /No such key/,
      /longer than/,
      /no row/,
    ];
    expect(await causes(job)).toEqual(expected.map((cause) => expect.stringMatching(cause)));
    job.origin.rows = ['text', 'twice', 'low', 'new'].map((id) => ({ id, n: 3 }));
    expect(await job.verb(redrive)).toMatchObject({ remaining: 2 });
    expect(numbers(job)).toEqual([1, 2, 3, 3, 3, 3]);
  });

  it("matches on an earlier table's column, and judges no record before it has its row", async () => {
    const rules = {
      sites: listRules(
        [
          { id: 1, owner: 'a' },
          { id: 2, owner: 'b' },
        ],
        { key: 'id', match: 'CAST(k AS INT)' },
      ),
    };
    const sql = "SELECT CAST(coalesce(n::VARCHAR, 'none') AS INT) AS n FROM input";
    const job = await jobOver(ROWS, { match: 'owner' }, { rules, sql }).ask('1', 'x', '2', '3').run();
    expect(numbers(job)).toEqual([1, 2]);
    expect((await job.deadLetters()).map(({ text }) => text)).toEqual(['{"k":"x"}', '{"k":"3"}']);
  });

  it("serves the trial of another table's version", async () => {
    const patterns = [{ id: 'a', pattern: 'a' }];
    const rules = { patterns: listRules(patterns, { key: 'id', match: 'k' }) };
    const sql = 'SELECT regexp_matches(k, pattern) AS n FROM input';
    const job = await jobOver(ROWS, { onMiss: 'drop' }, { rules, sql }).ask('a').run();
    patterns[0].pattern = '(';
    await job.ask('a', 'a', 'a').run();
    expect([numbers(job), await causes(job)]).toEqual([[true, true, true, true], []]);
  });

  it('is asked again by diff and replay, which say so, and cannot be pinned', async () => {
    const job = await jobOver(ROWS).ask('a', 'b').run();
    const file = join(job.folder, 'owners.json');
    writeFileSync(
      file,
      JSON.stringify([
        { id: 'a', n: 1 },
        { id: 'b', n: 5 },
      ]),
    );
    const report = await job.verb(diff, { rules: [`owners=${file}`] });
    expect(report).toMatchObject({ changed: { count: 1 }, notes: [expect.stringMatching(/as it is now/)] });
    await job.verb(replay, { batches: '0', to: join(job.folder, 'again') });
    expect([job.origin.asked.length, job.warnings]).toEqual([6, [expect.stringMatching(/as it is now/)]]);
    await expect(job.verb(pin, {}, 'owners')).rejects.toThrow(/keeps no rows/);
  });

  it('can be turned on and off for a table', async () => {
    const service = await startRuleService(ROWS);
    onTestFinished(service.close);
    const owners = {
      format: 'http',
      url: service.url,
      key: 'id',
      match: 'k',
      columns: { n: { type: 'INT' } },
      ttl: '1h',
    };
    const job = createJob({ source: { schema: 'k STRING' } });
    for (const more of [{}, { lookup: true, url: `${service.url}?id={keys}` }, {}]) {
      await job
        .change({ rules: { owners: { ...owners, ...more } } })
        .send({ k: 'a' })
        .run();
    }
    expect(numbers(job)).toEqual([1, 1, 1]);
  });

  it.each([
    [{ match: undefined }, {}, /lookup.*needs `match`/],
    [{ columns: undefined }, {}, /List rules.owners.columns/],
    [{ maxShrink: '10%' }, {}, /maxShrink.*whole table/],
    [{ checks: 'n < (SELECT avg(n) FROM owners)' }, {}, /checks.*whole table/],
    [listRules(ROWS), {}, /cannot look up keys/],
    [{}, { sql: 'SELECT k FROM input JOIN Owners ON id = k' }, /owners is looked up/],
  ])('is refused by check where it cannot work (%#)', async (table, pipeline, message) => {
    await expect(jobOver(ROWS, table, pipeline).verb(check)).rejects.toThrow(message);
  });
});

describe('a lookup over HTTP', () => {
  async function jobAt(path, respond, table = {}) {
    const service = await startRuleService();
    onTestFinished(service.close);
    service.reply(respond);
    const owners = {
      format: 'http',
      url: service.url + path,
      lookup: true,
      key: 'id',
      match: 'k',
      columns: { n: { type: 'INT' } },
      ...table,
    };
    const job = createJob({ source: { schema: 'k STRING' }, rules: { owners } });
    return Object.assign(job, { service, ask: (...keys) => job.send(...keys.map((k) => ({ k }))) });
  }
  const ODD = 'a/b?c=d&e#{key} ß$&"';
  const rowsOf = (ids) => ids.filter((id) => id !== 'none').map((id) => ({ id, n: id.length }));

  it('puts one key in the path, where 404 is a miss', async () => {
    const job = await jobAt('/{key}', ({ url }) => {
      const [row] = rowsOf([decodeURIComponent(url.pathname.split('/')[2])]);
      return row?.id === 'bad' ? { status: 400 } : { status: row ? 200 : 404, body: row };
    });
    expect(numbers(await job.ask(ODD, 'none', '..', 'bad').run())).toEqual([ODD.length, null]);
    expect(await causes(job)).toEqual([
      expect.stringMatching(/another resource/),
      expect.stringMatching(/answered 400/),
    ]);
  });

  it.each([
    ['?ids={keys}', {}, ({ url }) => url.searchParams.get('ids').split(','), 1],
    ['?id={keys*}&all=1', {}, ({ url }) => url.searchParams.getAll('id'), 0],
    ['', { body: { filter: { ids: '{keys}' } } }, ({ body }) => JSON.parse(body).filter.ids, 0],
  ])('sends many keys, and follows pages: %s %j', async (path, table, keysOf, refused) => {
    const respond = (request) => {
      const [rows, isFirst] = [rowsOf(keysOf(request)), !request.url.searchParams.has('rest')];
      const link = `<${request.url.href}${request.url.search ? '&' : '?'}rest>; rel=next`;
      return isFirst ? { headers: { link }, body: { data: rows.slice(0, 1) } } : { body: { data: rows.slice(1) } };
    };
    const job = await jobAt(path, respond, { rows: '$.data[*]', keysPerRequest: 3, ...table });
    await job.ask(ODD, 'none', 'ab', 'abc', 'x,y').run();
    expect(numbers(job)).toEqual([ODD.length, null, 2, 3, ...(refused ? [] : [3])]);
    expect(Math.max(...job.service.requests.map((request) => keysOf(request).length))).toBeLessThanOrEqual(3);
  });

  it.each([
    ['?id={keys}', { body: { error: 'busy' } }],
    ['?id={keys}', { body: { data: null } }],
    ['?id={keys}', { body: { data: [{ error: 'busy' }] } }],
    ['?id={keys}', { body: '{"data": [' }],
    ['?id={keys}', { status: 206, body: { data: [] } }],
    ['?id={key}', { status: 503 }],
    ['?id={key}', { status: 404, headers: { 'content-type': 'text/html' }, body: '<h1>nginx</h1>' }],
  ])('waits, and misses nothing, when %s is answered with %j', async (path, reply) => {
    let failures = 1;
    const respond = ({ url }) => (url.search === '?id=a' && failures-- > 0 ? reply : { body: { data: ROWS } });
    const job = await jobAt(path, respond, { rows: '$.data[*]' });
    expect([numbers(await job.ask('a').run()), failures]).toEqual([[1], -1]);
  });

  it.each([
    ['', {}, /either \{keys\} or \{key\}/],
    ['', { body: { q: 'id = {key}' } }, /whole JSON value/],
    ['/{key1}', { key: ['id', 'site'], match: ['k', 'k'] }, /\{key1\} and \{key2\}/],
    ['?id={keys}', {}, /answered 404/],
  ])('is refused by check: %s %j', async (path, table, message) => {
    await expect((await jobAt(path, { status: 404 }, table)).verb(check)).rejects.toThrow(message);
  });
});
