// The scanner against a plain reference: the syntax check, then each value converted on its own, the careful way.

import fc from 'fast-check';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { readHeaders, visitHeaders } from '../../../../shared/connectors/kafka/records/read-records.ts';
import { Conversion } from '../../../../shared/formats/convert/conversion.ts';
import { RawJson } from '../../../../shared/formats/json/raw-json.ts';
import { Layout } from '../../../../shared/formats/json-scanner/layout.ts';
import { RecordScanner } from '../../../../shared/formats/json-scanner/record-scanner.ts';
import { ORIGIN_COLUMNS } from '../../../../shared/formats/records/input-chunk.ts';
import { FUZZ_TIMEOUT, fuzzRuns } from '../../../support/fuzz.ts';
import { decode } from './decode.ts';

afterEach(() => vi.restoreAllMocks());

const joined = (...parts) => fc.tuple(...parts).map((texts) => texts.join(''));
const oneOf = (...texts) => fc.constantFrom(...texts);
const mostly = (usual, odd, weight = 12) => fc.oneof({ arbitrary: usual, weight }, { arbitrary: odd, weight: 1 });
const digits = (maxLength) => fc.string({ unit: oneOf(...'00123456789'), minLength: 1, maxLength, size: 'max' });
const two = (min, max) => fc.integer({ min, max }).map((number) => String(number).padStart(2, '0'));
const quoted = (text) => text.map((inner) => `"${inner}"`);
const space = mostly(oneOf(''), oneOf(' ', '\n  ', '\t'), 5);

const numeral = fc.oneof(
  fc.integer({ min: -200, max: 200 }).map(String),
  fc.double({ noNaN: true, noDefaultInfinity: true }).map(String),
  fc.tuple(fc.integer(), fc.integer({ min: 1 })).map(([a, b]) => String(a / b)),
  fc
    .tuple(oneOf(7n, 15n, 31n, 53n, 63n), fc.bigInt(-2n, 2n), oneOf(1n, -1n))
    .map(([bits, off, sign]) => String(sign * (2n ** bits + off))),
  joined(
    oneOf('', '', '-'),
    fc.oneof(digits(4), digits(38)).map((text) => text.replace(/^0+(?=.)/, '')),
    fc.oneof(oneOf('', '.0', '.50'), joined(oneOf('.'), digits(20))),
    mostly(oneOf(''), joined(oneOf('e', 'E-', 'e+'), two(0, 30)), 3),
  ),
);
const epoch = joined(oneOf('', '', '-'), oneOf('17676'), digits(14), oneOf('', '', '.5', '.1234567'));
/** What only an option, or a file's other values, can explain. */
const spelt = oneOf('NaN', '-Infinity', '-999', '"-999"', '"-"', '"\\u002d"', '""', '"1.234"', '"1,5"', '"007"');
const number = fc.oneof(mostly(numeral, quoted(numeral), 4), mostly(numeral, spelt, 3));
const day = joined(
  oneOf('0000', '0001', '1684', '1900', '1969', '2000', '2023', '2024', '2024', '2256', '9999'),
  oneOf('-'),
  two(1, 13),
  oneOf('-'),
  fc.oneof(two(0, 32), two(28, 31)),
);
const time = joined(
  day,
  oneOf('T', 'T', ' '),
  two(0, 24),
  oneOf(':'),
  two(0, 60),
  oneOf(':'),
  two(0, 60),
  fc.oneof(oneOf(''), joined(oneOf('.'), digits(10))),
  oneOf('', '', 'Z', 'Z', 'z', '+08:00', '-0330', '+00:00', '+19:00', '+01', ' UTC'),
);
const character = fc.oneof(
  oneOf(...'abc !#'),
  oneOf('é', '北', '😀', '\\n', '\\"', '\\\\', '\\/', '\\u0000', '\\u00e9', '\\u5317', '\\ud83d\\uDE00'),
);
const text = quoted(fc.string({ unit: mostly(character, oneOf('\\ud83d', '\\ude00'), 200), maxLength: 14 }));

const SCALARS = {
  STRING: mostly(text, spelt),
  BOOLEAN: oneOf('true', 'false', '"true"', '1'),
  BINARY: quoted(fc.oneof(fc.base64String(), fc.string({ unit: oneOf(...'Az9+/-_=') }))),
  DATE: quoted(mostly(day, time)),
  TIMESTAMP: mostly(quoted(time), fc.oneof(number, epoch, quoted(epoch)), 2),
  TIMESTAMP_NTZ: mostly(quoted(time), epoch, 4),
  ...Object.fromEntries(
    ['TINYINT', 'SMALLINT', 'INT', 'BIGINT', 'FLOAT', 'DOUBLE', 'DECIMAL(5,2)', 'DECIMAL(18,0)', 'DECIMAL(38,10)'].map(
      (type) => [type, number],
    ),
  ),
};
const anything = fc.oneof(oneOf('null'), oneOf('null'), fc.json({ maxDepth: 2 }));
const listOf = (open, item, close) =>
  fc
    .tuple(fc.array(joined(space, item, space), { maxLength: 4 }), space)
    .map(([items, gap]) => open + (items.join(',') || gap) + close);
const member = (key, value) => joined(key, space, oneOf(':'), space, mostly(value, anything));

/** Keys in any order, some left out, repeated, in another case, or unknown. */
function objectOf(fields) {
  const members = fields.map(({ value }, index) =>
    member(mostly(oneOf(`"field${index}"`), oneOf(`"FIELD${index}"`, `"\\u0066ield${index}"`)), value),
  );
  const others = fc.array(fc.oneof(member(text, anything), ...members), { maxLength: 1 });
  return fc
    .tuple(fc.tuple(...members), mostly(fc.constant([]), others, 3))
    .chain(([own, more]) => fc.shuffledSubarray([...own, ...more], { minLength: own.length - 1 }))
    .map((chosen) => `{${chosen.join(',')}}`);
}
const fieldList = (fields) => fields.map(({ ddl }, index) => `field${index} ${ddl}`).join(', ');

/** A type, and the JSON that is offered to it. */
const { type } = fc.letrec((tie) => ({
  type: fc.oneof(
    { maxDepth: 3 },
    { weight: 3, arbitrary: oneOf(...Object.entries(SCALARS).map(([ddl, value]) => ({ ddl, value }))) },
    tie('type').map(({ ddl, value }) => ({ ddl: `ARRAY<${ddl}>`, value: listOf('[', mostly(value, anything), ']') })),
    fc.tuple(oneOf('STRING', 'INT'), tie('type')).map(([key, { ddl, value }]) => ({
      ddl: `MAP<${key}, ${ddl}>`,
      value: listOf('{', member(quoted(fc.nat(15)), value), '}'),
    })),
    fc
      .array(tie('type'), { minLength: 1, maxLength: 3 })
      .map((fields) => ({ ddl: `STRUCT<${fieldList(fields)}>`, value: objectOf(fields) })),
  ),
}));

const damaged = (message) =>
  fc.tuple(message, fc.nat(), oneOf(...Buffer.from('"\\{}[],:.-e0 \n'), 0xff)).map(([json, place, byte]) => {
    const bytes = Buffer.from(json);
    bytes[place % bytes.length] = byte;
    return bytes;
  });

/** A message, and others that follow its layout in whole or in part. */
const withLikes = (json) =>
  fc.array(mostly(fc.constant(json), damaged(fc.constant(json)), 1), { maxLength: 3 }).map((likes) => [json, ...likes]);

const CONVERSIONS = [
  ...['epochSeconds', 'epochMillis', 'epochMicros', 'epochNanos'].map((timestampFormat) => ({ timestampFormat })),
  { timestampFormat: "yyyy-MM-dd'T'HH:mm:ss[.SSS]XXX", dateFormat: 'yyyy-MM-dd' },
  { timestampFormat: 'yyyy-dd-MM HH:mm:ss', dateFormat: 'yyyy-dd-MM' },
  ...['-', '', '-999', '0', 'a'].map((nullValue) => ({ nullValue })),
  { decimalSeparator: ',' },
  { decimalSeparator: '.' },
  { nanValue: '-999' },
  { caseSensitive: true },
  { encoding: 'latin1' },
];

const stream = fc.array(type, { minLength: 1, maxLength: 3 }).chain((fields) => {
  const message = fc.oneof(objectOf(fields), listOf('[', mostly(objectOf(fields), anything), ']'));
  return fc.record({
    schema: fc.constant(fieldList(fields)),
    timeZone: oneOf('UTC', 'America/New_York'),
    conversion: fc.oneof(oneOf({}), oneOf(...CONVERSIONS)),
    isInferred: oneOf(undefined, () => true),
    messages: fc.array(message.chain(withLikes), { minLength: 12, maxLength: 12 }).map((runs) => runs.flat()),
  });
});

/** With `failAll`, the bytes and origin that are kept for each row are compared too. */
async function bothWays(schema, messages, options = {}) {
  const shown = { select: 'CAST(COLUMNS(*) AS VARCHAR)', failAll: true, ...options };
  const fast = await decode(schema, messages, shown);
  // Each object that leaves its layout at once becomes the next one.
  const miss = vi.spyOn(Layout.prototype, 'miss').mockImplementation(Layout.prototype.compile);
  expect(await decode(schema, messages, shown).finally(() => miss.mockRestore())).toEqual(fast);
  const scan = vi.spyOn(RecordScanner.prototype, 'scan').mockReturnValue(-1);
  const plain = await decode(schema, messages, shown).finally(() => scan.mockRestore());
  expect(fast).toEqual(plain);
  return fast;
}

describe('the fast path and the careful way agree', { timeout: FUZZ_TIMEOUT }, () => {
  test('on every value and every dead letter, under any schema', async () => {
    const seen = { rows: 0, letters: 0 };
    const property = fc.asyncProperty(stream, async ({ schema, messages, ...options }) => {
      const { rows, letters } = await bothWays(schema, messages, options);
      seen.rows += rows.length;
      seen.letters += letters.length - rows.length;
    });
    await fc.assert(property, fuzzRuns(100));
    expect(Math.min(seen.rows, seen.letters)).toBeGreaterThan(500);
  });

  test.each(Object.entries(SCALARS))('on each spelling of %s', async (ddl, value) => {
    const { seed, numRuns } = fuzzRuns(1000);
    const messages = fc.sample(value, { seed, numRuns }).map((json) => `{"v":${json}}`);
    expect((await bothWays(`v ${ddl}`, messages, { timeZone: 'Asia/Kolkata' })).rows.length).toBeGreaterThan(100);
  });

  test.each([...CONVERSIONS.map((conversion) => ({ conversion })), { isInferred: () => true }])(
    'under %o',
    async (options) => {
      const types = Object.entries(SCALARS);
      const { seed, numRuns } = fuzzRuns(150);
      const messages = types.flatMap(([, value], index) =>
        fc.sample(value, { seed, numRuns }).map((json) => `{"field${index}":${json}}`),
      );
      const schema = fieldList(types.map(([ddl]) => ({ ddl })));
      const { rows } = await bothWays(schema, messages, { timeZone: 'Asia/Kolkata', failAll: false, ...options });
      expect(rows.length).toBeGreaterThan(messages.length / 5);
    },
  );

  test.each(['"a"', '1'])('on values that no column takes, after a first like %s', async (first) => {
    const words = oneOf('true', 'false', 'null', 'fals', 'falsy', 'nul', 'truer', '00', '01', '0.', '.5', '1.e1', '1E');
    const value = fc.oneof(text, number, anything, words);
    const values = [first, ...fc.sample(value, fuzzRuns(1500))];
    const messages = values.map((json, id) => `{"other":${json},"id":${id},"last":${json}}`);
    const { rows, letters } = await bothWays('id INT', messages, { failAll: false });
    expect(Math.min(rows.length, letters.length)).toBeGreaterThan(100);
  });

  test('on a key that comes again after the layout has ended', async () => {
    const { rows } = await bothWays('a INT, b STRING', ['{"a":1,"b":"x"} ', '{"a":2,"b":"y","a":3}'], { select: 'a' });
    expect(rows).toEqual([{ a: 1 }, { a: 3 }]);
  });

  test('on doubles as they are printed, and on those half way between two', async () => {
    const computed = fc.sample(fc.tuple(fc.integer(), fc.integer({ min: 1 })), fuzzRuns(20_000)).map(([a, b]) => a / b);
    const numerals = [
      ...computed,
      '9007199254740993',
      '9007199254740995',
      '4503599627370496.5',
      '4503599627370497.5',
      '4503599627370496.500001',
    ];
    const { rows } = await decode(
      'v DOUBLE',
      numerals.map((v) => `{"v":${v}}`),
    );
    expect(rows.map(({ v }) => v)).toEqual(numerals.map(Number));
  });
});

test('a layout is compiled for the keys that most objects have, and again when those change', async () => {
  const compile = vi.spyOn(Layout.prototype, 'compile');
  const miss = vi.spyOn(Layout.prototype, 'miss');
  const usual = (id) => (id % 10 === 9 ? `{"id":${id},"more":1,"s":"a"}` : `{"id":${id},"s":"a"}`);
  const messages = Array.from({ length: 100_000 }, (_, id) => (id < 50_000 ? usual(id) : `{"s":"a","id":${id}}`));
  const { rows } = await decode('id INT, s STRING', messages);
  expect(rows.every(({ id, s }, row) => id === row && s === 'a')).toBe(true);
  expect([rows.length, compile.mock.calls.length]).toEqual([100_000, 2]);
  expect(miss.mock.calls.length).toBeLessThan(45_000);
});

test('nested values with nulls and empty lists at every level reach SQL as they were written', async () => {
  const maybe = (value) => fc.option(value, { freq: 4 });
  const leaf = fc.record(
    { n: maybe(fc.integer()), words: maybe(fc.array(maybe(fc.string()), { maxLength: 3 })) },
    { noNullPrototype: true },
  );
  const record = fc.record(
    { v: maybe(fc.array(maybe(fc.array(maybe(leaf), { maxLength: 3 })), { maxLength: 3 })) },
    { noNullPrototype: true },
  );
  const records = fc.sample(record, fuzzRuns(3000));
  const schema = 'v ARRAY<ARRAY<STRUCT<n: INT, words: ARRAY<STRING>>>>';
  expect(
    (
      await decode(
        schema,
        records.map((value) => JSON.stringify(value)),
      )
    ).rows,
  ).toEqual(records);
});

test('ordinary values make no object or string on the way', async () => {
  const values = {
    'name STRING': '"\\u5317京 \\"x\\""',
    'id BIGINT': '9007199254740993123',
    'ratio DOUBLE': '0.30000000000000004',
    'price DECIMAL(30,4)': '"-12345678901234567890.12"',
    'ok BOOLEAN': 'true',
    'raw BINARY': '"AP8="',
    'day DATE': '"2024-02-29"',
    'at TIMESTAMP': '"2024-02-29T08:00:00.123+08:00"',
    'place STRUCT<x: FLOAT, tags: ARRAY<STRING>>': '{"tags": ["a", null], "other": {}, "x": 1e-3}',
    'sizes MAP<STRING, INT>': '{"s": 1, "m": null}',
  };
  const members = Object.entries(values).map(([column, json]) => `"${column.split(' ')[0]}": ${json}`);
  const messages = [`[{${members}}, {${members.toReversed()}}]`, `{${members.slice(3)}}`];
  const careful = vi.spyOn(RawJson.prototype, 'members');
  let strings = -1;
  const { rows, letters } = await decode(Object.keys(values).join(), async (writer) => {
    const write = () =>
      messages.map((json) => writer.message(Buffer.from(json), 0, Buffer.byteLength(json), { position: 0 }));
    // Each key is a string once, when it is first seen.
    write();
    const asString = vi.spyOn(Buffer.prototype, 'toString');
    write();
    strings = asString.mock.calls.length;
    asString.mockRestore();
  });
  expect([rows.length, letters, strings, careful.mock.calls.length]).toEqual([6, [], 0, 0]);
});

test.each([
  ['epochMillis', '1767600000121'],
  ['epochMicros', '"1767600000121456"'],
  ['epochNanos', '1767600000121456789'],
  ['yyyy-MM-dd HH:mm:ss', '"2026-01-05 08:00:00"'],
])('nor does a time under %s, or a value that is not the nullValue', async (timestampFormat, json) => {
  const careful = vi.spyOn(Conversion.prototype, 'isNull');
  const conversion = { timestampFormat, nullValue: '-', decimalSeparator: ',' };
  const { rows } = await decode('t TIMESTAMP, n DOUBLE, s STRING', [`{"t":${json},"n":-1.5,"s":"-a"}`], { conversion });
  expect([rows.length, careful.mock.calls.length]).toEqual([1, 0]);
});

test("a message's hidden columns are the same from its bytes as from objects", async () => {
  // A key, a value, and two headers as Kafka lays them out: one with a wide key, and one with a null value.
  const bytes = Buffer.concat([Buffer.from('k[{},{}]'), Buffer.of(4, 4, 0xc3, 0xa9, 2, 0xff, 2, 0x68, 1)]);
  const write = (more) => (writer) => {
    for (const [partition, timestamp] of [1000, undefined, 2.5e14].entries()) {
      writer.from({ topic: 'tōpic', partition });
      const sparse = partition === 1;
      writer.message(bytes, 1, 8, {
        position: 2 ** 40,
        timestamp,
        ...(!sparse && { timestampType: 1, keyStart: 0, keyEnd: 1, ...more }),
      });
    }
  };
  const read = async (more) => (await decode('v INT', write(more), { originColumns: ORIGIN_COLUMNS })).rows;
  const rows = await read({ headersAt: 8, readHeaders, visitHeaders });
  expect(rows[1]).toMatchObject({
    _topic: 'tōpic',
    _offset: 2n ** 40n,
    _headers: [
      { key: 'é', value: Buffer.of(0xff) },
      { key: 'h', value: null },
    ],
  });
  expect(rows[2]).toMatchObject({ _partition: 1, _key: null, _timestamp: null, _timestamp_type: null, _headers: null });
  expect(rows).toEqual(await read({ headers: readHeaders(bytes, 8) }));
  expect(rows).toEqual(await read({ headersAt: 8, readHeaders }));
});

test('a map with many keys, or with keys that are not text, refuses a repeated one', async () => {
  const many = (last) => `{"a":{${Array.from({ length: 40 }, (_, key) => `"k${key}":1`)},"${last}":2}}`;
  const pairs = (last) => `{"b":[[{"x":[1]},1],[{"x":[${last}]},2]]}`;
  const { rows, letters } = await decode('a MAP<STRING,INT>, b MAP<STRUCT<x: ARRAY<INT>>,INT>', [
    many('new'),
    many('k7'),
    pairs(2),
    pairs(1),
  ]);
  expect([rows.length, letters.map(({ origin }) => origin.position)]).toEqual([2, [1, 3]]);
});

test('a value nested as deep as a schema allows is the same as at the top', async () => {
  const leaves =
    'a STRING, b BINARY, c DECIMAL(38,3), d DECIMAL(5,2), e DATE, f TIMESTAMP, g TIMESTAMP_NTZ, h BOOLEAN, i FLOAT, j BIGINT, k MAP<INT,DOUBLE>';
  const values = [
    '{"a":"é\\"","b":"AP8=","c":-12345678901234567890123456789012345.678,"d":0.05,"e":"1969-12-31","f":"1969-12-31T23:59:59.000001Z","g":"9999-12-31 01:02:03","h":true,"i":0.1,"j":-9223372036854775808,"k":{"1":"NaN","2":null}}',
    '{"h":false,"k":{}}',
    'null',
  ];
  const at = async (depth) => {
    const schema = `v ${'ARRAY<'.repeat(depth)}STRUCT<${leaves}>${'>'.repeat(depth)}`;
    const messages = values.map((json) => `{"v":${'['.repeat(depth)}${json}${']'.repeat(depth)}}`);
    return decode(schema, [...messages, '{}'], { select: `CAST(v${'[1]'.repeat(depth)} AS VARCHAR) AS v` });
  };
  const top = await at(0);
  expect([top.rows.length, top.letters]).toEqual([4, []]);
  expect(await at(30)).toEqual(top);
});
