import { BlockList, isIP } from 'node:net';
import { expect, test } from 'vitest';
import { defineFunctions } from '../../../shared/sql/added-functions.ts';
import { openDatabase } from '../../../shared/sql/database.ts';
import { createJob } from '../../support/job.ts';

const session = await (await openDatabase()).session('UTC');
await defineFunctions(session, 'ip_number');
const LIST = 'unnest(CAST(CAST($1 AS JSON) AS VARCHAR[]))';

const ADDRESSES =
  `0.0.0.0 9.255.255.255 10.0.0.0 10.1.2.3 10.127.255.255 10.128.0.0 255.255.255.255 :: ::1 1:: ::ffff:10.1.2.3
  ::ffff:a01:203 64:ff9b::10.1.2.3 1:2:3:4:5:6:1.2.3.4 2001:db8:: 2001:DB8:0:0:8:800:200C:417A 2001:db8:7fff:ffff::1
  2001:db8:8000::1 1:2:3:4:5:6:7:: ::2:3:4:5:6:7:8 ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff`.split(/\s+/);
const NONSENSE =
  `1.2.3 1.2.3.4.5 256.1.1.1 010.1.1.1 1.2.3.4:80 : ::: 1::2::3 1:2:3:4:5:6:7 1:2:3:4:5:6:7:8:9 1:2:3:4::5:6:7:8
  12345:: g:: :1::2 ::1.2.3 ::1.2.3.256 1.2.3.4:: 10.0.0.0/8 unknown`.split(/\s+/);

test('ip_number takes what Node takes for an address', async () => {
  const texts = [...ADDRESSES, ...NONSENSE, ''];
  const rows = await session.all(`SELECT ip, ip_number(ip) IS NOT NULL AS valid FROM (SELECT ${LIST} AS ip)`, [
    JSON.stringify(texts),
  ]);
  expect(rows).toEqual(texts.map((ip) => ({ ip, valid: isIP(ip) > 0 })));
});

test.each(
  '0.0.0.0/0 10.0.0.0/9 10.1.2.9/24 10.1.2.3/32 10.1.2.3 ::/0 ::1/128 2001:db8::/33 ::ffff:0:0/96 64:ff9b::a01:203 8000::/1'.split(
    ' ',
  ),
)("ip_in_cidr agrees with Node's BlockList on %s", async (cidr) => {
  const [base, bits = isIP(base) === 4 ? 32 : 128] = cidr.split('/');
  const block = new BlockList();
  block.addSubnet(base, Number(bits), `ipv${isIP(base)}`);
  const sql = `SELECT ip FROM (SELECT ${LIST} AS ip, $2 AS cidr) WHERE ip_in_cidr(ip, cidr)`;
  const inside = (await session.all(sql, [JSON.stringify(ADDRESSES), cidr])).map(({ ip }) => ip);
  expect(inside).toEqual(ADDRESSES.filter((ip) => block.check(ip, `ipv${isIP(ip)}`)));
});

test.each(['10.0.0/8', '10.0.0.0/33', '::/129', '10.0.0.0/', '10.0.0.0/-1', '10.0.0.0/8/8'])(
  'the range %s fails',
  async (cidr) => {
    await expect(session.all('SELECT cidr_first($1::VARCHAR)', [cidr])).rejects.toThrow(`the CIDR range "${cidr}"`);
  },
);

test('null gives null', async () => {
  expect(await session.all('SELECT ip_number(NULL) AS ip, cidr_last(NULL) AS last')).toEqual([
    { ip: null, last: null },
  ]);
});

test('a cast to INET is pointed to these functions', async () => {
  const job = createJob({ source: { schema: 'ip STRING' }, sql: 'SELECT ip::INET AS ip FROM input' });
  await expect(job.run()).rejects.toThrow(
    /does not have DuckDB's inet extension\. For IP addresses, use ip_in_cidr.*cidr_last\.$/,
  );
});
