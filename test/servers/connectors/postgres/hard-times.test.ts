// A server that is slow, contended, read-only or replaced.
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, beforeEach, expect, it, onTestFinished, vi } from 'vitest';
import { certificatesIn, createCertificates } from '../../../../scripts/services/certificates.ts';
import { run } from '../../../../scripts/services/commands.ts';
import { startPostgres } from '../../../../scripts/services/postgres.ts';
import { createFaultProxy } from '../../../support/fault-proxy.ts';
import { connectTo, numbers, openSink, urlOf } from '../../../support/postgres.ts';
import { tempFolder } from '../../../support/temp-folder.ts';

const server = await startPostgres({ settings: { deadlock_timeout: '100ms', synchronous_commit: 'off' } });
const url = urlOf(server);
const options = { url, table: 'out' };
const data = join(server.folder, 'data');
const noPauses = { now: Date.now, sleep: async () => {} };
let query: Awaited<ReturnType<typeof connectTo>>;
const ids = async () => (await query('SELECT id FROM out ORDER BY 1')).map(Number);
const untilBlocked = () =>
  vi.waitFor(async () => expect(await query('SELECT FROM pg_locks WHERE NOT granted')).toHaveLength(1), 20_000);

/** Crashes the server, and starts it again after `meanwhile`. */
async function crash(meanwhile = async () => {}) {
  const others = await query('SELECT pid FROM pg_stat_activity');
  await server.kill();
  // Until its other processes have gone too, the data is in use.
  for (const [pid] of others) await vi.waitFor(() => expect(() => process.kill(Number(pid), 0)).toThrow(), 20_000);
  await meanwhile();
  await server.restart();
  query = await connectTo(url);
}

afterAll(server.stop);
beforeEach(async () => {
  query = await connectTo(url);
  await query('SET default_transaction_read_only = off; SET synchronous_commit = on');
  await query('ALTER ROLE CURRENT_USER RESET ALL; DROP SCHEMA public CASCADE; CREATE SCHEMA public');
});
afterEach(() => query.end());

it('starts again after losing a deadlock', async () => {
  await query('CREATE TABLE out (id int PRIMARY KEY)');
  await query(`CREATE FUNCTION wait() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
      IF NEW.id = 2 THEN PERFORM pg_advisory_xact_lock(1); END IF; RETURN NEW; END $$;
    CREATE TRIGGER wait BEFORE INSERT ON out FOR EACH ROW EXECUTE FUNCTION wait()`);
  const [rival, gate] = [await connectTo(url), await connectTo(url)];
  onTestFinished(() => Promise.all([rival.end(), gate.end()]));
  await rival("SET deadlock_timeout = '1h'; BEGIN; INSERT INTO out VALUES (3)");
  await gate('SELECT pg_advisory_lock(1)');
  const sink = await openSink({ ...options, key: 'id' }, numbers(1, 4));
  const writing = sink.batch(0, numbers(1, 4));
  await untilBlocked();
  // The rival waits first, so that it is the sink which closes the circle.
  const crossing = rival('INSERT INTO out VALUES (1)');
  await vi.waitFor(async () => expect(await query('SELECT FROM pg_locks WHERE NOT granted')).toHaveLength(2), 20_000);
  await gate('SELECT pg_advisory_unlock(1)');
  await crossing;
  await rival('ROLLBACK');
  await writing;
  expect([await ids(), sink.refusals]).toEqual([[1, 2, 3], []]);
});

it('writes once when the answer to COMMIT is lost, or COMMIT lands late', async () => {
  const proxy = createFaultProxy();
  onTestFinished(proxy.close);
  const proxied = `${urlOf({ ...server, ...(await proxy.forward(server.port)) })}?sslmode=disable`;
  const sink = await openSink({ ...options, url: proxied }, numbers(0, 1));
  await sink.batch(0, numbers(0, 1));
  const aim = { at: (request) => request.includes('COMMIT\0'), hangUp: true };
  proxy.aim('drop-reply', aim);
  await sink.batch(1, numbers(1, 2));
  const late = proxy.aim('late', aim);
  const writing = sink.batch(2, numbers(2, 3));
  await untilBlocked();
  await late.deliver();
  await writing;
  expect([await ids(), proxy.counts]).toMatchObject([[0, 1, 2], { 'drop-reply': 1, late: 1 }]);
});

it("ends its own writer that stands still in a COPY, and no other pipeline's", async () => {
  const proxy = createFaultProxy();
  onTestFinished(proxy.close);
  const proxied = `${urlOf({ ...server, ...(await proxy.forward(server.port)) })}?sslmode=disable`;
  const shape = "SELECT 1 AS id, 'stuck' AS text";
  for (const pipelineId of ['other', 'p1']) {
    const held = proxy.aim('late', { at: (request) => request.includes('stuck') });
    const frozen = await openSink({ ...options, url: proxied }, shape, { pipelineId });
    frozen.write(await frozen.task(0)).catch(() => {});
    await held.struck;
  }
  await (await openSink({ ...options, url: `${url}?socketTimeout=2` }, shape)).batch(0, shape);
  expect([await ids(), await query('SELECT count(*) FROM pg_stat_progress_copy')]).toEqual([[1], [['1']]]);
});

it('writes in smaller statements under a statement_timeout, and blames no row for it', async () => {
  await query(`CREATE TABLE out (id int); ALTER ROLE CURRENT_USER SET statement_timeout = '1s';
    CREATE FUNCTION slow() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
      IF (SELECT count(*) > 2 OR max(id) = 9 FROM added) THEN PERFORM pg_sleep(60); END IF; RETURN NULL; END $$;
    CREATE TRIGGER slow AFTER INSERT ON out REFERENCING NEW TABLE AS added EXECUTE FUNCTION slow()`);
  const sink = await openSink(options, numbers(0, 4), { clock: noPauses });
  await sink.batch(0, numbers(0, 4));
  await expect(sink.batch(1, numbers(9, 10))).rejects.toThrow(/Raise the role's statement_timeout/);
  expect([await ids(), sink.refusals]).toEqual([[0, 1, 2, 3], []]);
});

it('keeps its commits through a crash, though the server does not wait for the disk', async () => {
  await query(`CREATE TABLE out (id int, waits text DEFAULT current_setting('synchronous_commit'))`);
  const sink = await openSink(options, numbers(0, 1));
  await sink.batch(0, numbers(0, 1));
  await crash();
  await sink.batch(1, numbers(1, 2));
  expect([(await query('SELECT * FROM out ORDER BY 1')).join(' '), sink.warnings]).toEqual(['0,on 1,on', []]);
});

it('does not write to a database that has been made read-only', async () => {
  await query('ALTER ROLE CURRENT_USER SET default_transaction_read_only = on');
  const sink = await openSink(options, numbers(0, 1), { clock: noPauses });
  await expect(sink.check()).rejects.toThrow(/Turn default_transaction_read_only off/);
  await expect(sink.batch(0, numbers(0, 1))).rejects.toMatchObject({
    message: expect.stringMatching(/read-only.*Point url at a primary/),
    retryable: true,
  });
});

it('waits for a standby to take over, writes the open batch again, and names the batches that are lost', async () => {
  const copy = join(tempFolder(), 'data');
  const promote = { now: Date.now, sleep: vi.fn(() => query('SELECT pg_promote()')) };
  const sink = await openSink(options, numbers(0, 1), { clock: promote });
  await sink.batch(0, numbers(0, 1));
  await crash(() => run('cp', ['-a', data, copy]));
  await sink.batch(1, numbers(1, 2));
  const tasks = [await sink.task(2, numbers(2, 3)), await sink.task(2, numbers(3, 4), 1)];
  await sink.write(tasks[0]);

  await crash(async () => {
    rmSync(data, { recursive: true });
    await run('cp', ['-a', copy, data]);
    writeFileSync(join(data, 'standby.signal'), '');
  });
  await expect(sink.check()).rejects.toThrow(/is a standby/);
  await expect(sink.write(tasks[1])).rejects.toMatchObject({
    message: expect.stringMatching(/Batch 2 starts again/),
    retryable: true,
  });
  for (const task of tasks) await sink.write(task);
  expect(await ids()).toEqual([0, 2, 3]);
  expect(sink.warnings.at(-1)).toMatch(/ends at task 0 of batch 0, and this process wrote up to batch 1/);
});

it('writes over TLS, and not to a server that it cannot verify', async () => {
  const folder = tempFolder();
  await createCertificates(folder);
  const { caPem, clientCertPem } = certificatesIn(folder);
  const secure = await startPostgres({ tls: { cert: join(folder, 'broker.pem'), key: join(folder, 'broker.key') } });
  onTestFinished(secure.stop);
  const other = await connectTo(urlOf(secure));
  await other(`CREATE FUNCTION encrypted() RETURNS bool AS 'SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()'
    LANGUAGE sql; CREATE TABLE out (id int, ssl bool DEFAULT encrypted())`);
  const verified = { url: urlOf(secure), table: 'out', sslMode: 'verify-full' };
  await (await openSink({ ...verified, sslCa: caPem }, numbers(0, 1))).batch(0, numbers(0, 1));
  expect(await other('TABLE out')).toEqual([['0', 't']]);
  await expect((await openSink({ ...verified, sslCa: clientCertPem }, numbers(0, 1))).check()).rejects.toThrow(/sslCa/);
});
