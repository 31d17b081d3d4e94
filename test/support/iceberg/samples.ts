// Output that the tests of both readers share. The input has one column, id.

const pick = (type, ...values) => `([${values.map((value) => `CAST(${value} AS ${type})`).join(', ')}])[id + 1]`;

/** For ids 0 and 1. Any other gives nulls. */
const TYPED = {
  flag: pick('BOOLEAN', 'false', 'true'),
  tiny: pick('TINYINT', -128, 127),
  small: pick('SMALLINT', -32768, 32767),
  whole: pick('INTEGER', -2147483648, 2147483647),
  big: pick('BIGINT', "'-9223372036854775808'", "'9223372036854775807'"),
  single: pick('FLOAT', -1.5, 0.25),
  double: pick('DOUBLE', '-1e308', 0.1),
  cents: pick('DECIMAL(4,2)', -99.99, 0.01),
  money: pick('DECIMAL(18,4)', -1.28, "'99999999999999.9999'"),
  wide: pick('DECIMAL(25,5)', "'-12345678901234567890.12345'", 1.28),
  huge: pick('HUGEINT', -1, "'99999999999999999999999999999999999999'"),
  text: pick('VARCHAR', "''", "'北京 😀 and more than sixteen characters'"),
  bytes: pick('BLOB', "'\\x00'", "'\\xFF\\xFE'"),
  day: pick('DATE', "'1500-01-01'", "'2026-03-01'"),
  instant: pick('TIMESTAMPTZ', "'1969-12-31 23:59:59.999999Z'", "'2026-03-01 01:02:03.000004Z'"),
  wall: pick('TIMESTAMP_MS', "'1969-12-31 23:00:00'", "'2026-03-01 01:02:03.004'"),
  'odd name.é': pick('UUID', "'00000000-0000-0000-0000-000000000001'", "'f79c3e09-677c-4bbd-a479-3f349cb785e7'"),
  list: pick('INTEGER[]', '[]', '[1, NULL]'),
  map: pick('MAP(VARCHAR, DOUBLE)', 'MAP {}', "MAP {'a': 1.5, 'b': NULL}"),
  nest: pick('STRUCT(n INTEGER, deep STRUCT(s VARCHAR)[])', '{n: NULL, deep: NULL}', "{n: 7, deep: [{s: 'x'}, NULL]}"),
};

export const EVERY_TYPE = `SELECT id, ${Object.entries(TYPED).map(([name, sql]) => `${sql} AS "${name}"`)} FROM input`;

/** Values on both sides of zero and of 1970, of every length up to 11 bytes, and nulls for id 0. */
export const SPREAD = `SELECT id, (n * 37)::INTEGER AS whole, n * 123456789012345 AS big, n % 2 = 0 AS flag, n / 4 AS double,
    (n * 1.28)::DECIMAL(9,2) AS cents, (n * 1234567890123456.789)::DECIMAL(30,3) AS wide,
    left('é😀a/b%=c', id % 9) || substr('', n) AS text, encode(left('é😀abcde', id % 8) || substr('', n)) AS bytes,
    DATE '1970-01-01' + (n * 20)::INTEGER AS day, make_timestamptz(n * 1000000000000 - 1) AS instant,
    make_timestamp(n * 1800000000 - 1) AS wall, {n: n % 3} AS nest
  FROM (SELECT id, nullif(id, 0) - 12 AS n FROM input)`;

/** Each is for one table. */
export const PARTITIONINGS = [
  'whole, big, flag, double, cents, wide, text, bytes, day, instant, wall, nest.n',
  ['whole', 'big', 'cents', 'wide', 'text', 'bytes', 'day', 'instant', 'wall']
    .map((name) => `bucket(1000003, ${name})`)
    .join(', '),
  'truncate(100, whole), truncate(7, big), truncate(50, cents), truncate(9, wide), truncate(2, text), truncate(3, bytes)',
  'year(day), month(instant), hour(wall)',
  'month(day), day(instant), year(wall)',
  'day(day), hour(instant), day(wall)',
];
