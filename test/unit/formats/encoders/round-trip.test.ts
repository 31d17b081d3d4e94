// Confluent's deserializers read the common types in test/servers. Here the rarer ones go through our own decoders.

import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { avroEncoder } from '../../../../shared/formats/encoders/avro.ts';
import { ByteWriter } from '../../../../shared/formats/encoders/byte-writer.ts';
import { deriveAvro, deriveProtobuf } from '../../../../shared/formats/encoders/derive.ts';
import { protobufEncoder } from '../../../../shared/formats/encoders/protobuf.ts';
import { messageNamed } from '../../../../shared/formats/protobuf/find-message.ts';
import { parseSchema } from '../../../../shared/formats/schemas/schema.ts';
import { schemaDecoder } from '../../../../shared/formats/schemas/schema-decoder.ts';
import { formatDdl } from '../../../../shared/schema/ddl.ts';
import { dataTypeOf } from '../../../../shared/sql/duckdb-types.ts';
import { decode, session } from '../chunks/decode.ts';

/** Writes the column `v` of `sql` under the schema that `textFor` gives, and reads it back as text. */
async function roundTrip(format, sql, textFor, isUtc = true) {
  const fields = (await session.columns(sql)).map(({ name, type }) => ({ name, type: dataTypeOf(type) }));
  const slot = { path: '', type: { kind: 'struct', fields }, isUtc };
  const writer = await parseSchema({ format, text: textFor(slot), references: [] });
  const encode =
    format === 'avro' ? avroEncoder(slot, writer.type) : protobufEncoder(slot, messageNamed(writer.file, undefined));
  const messages = (await session.connection.runAndReadAll(`SELECT {'v': v} FROM (${sql})`)).getRows().map(([row]) => {
    const out = new ByteWriter(1);
    encode(row, out);
    return out.bytes.subarray(0, out.length);
  });
  const decoder = schemaDecoder({ value: { writer, isJson: false } });
  const { rows, letters } = await decode(formatDdl(fields), messages, { decoder, select: 'v::VARCHAR AS v' });
  expect(letters).toEqual([]);
  expect(rows).toEqual(await session.all(`SELECT v::VARCHAR AS v FROM (${sql})`));
}

const avro = (value, type, isUtc?) =>
  roundTrip(
    'avro',
    `SELECT ${value} AS v`,
    () => JSON.stringify({ type: 'record', name: 'R', fields: [{ name: 'V', type }] }),
    isUtc,
  );
const IMPORTS = ['protobuf/duration', 'protobuf/struct', 'protobuf/wrappers', 'type/timeofday'].map(
  (name) => `import "google/${name}.proto";`,
);
const protobuf = (value, field, syntax = 'proto3') =>
  roundTrip(
    'protobuf',
    `SELECT ${value} AS v`,
    () => `syntax = "${syntax}"; ${IMPORTS.join('')} import "confluent/type/decimal.proto"; message M { ${field} }`,
  );

const fixed = (size, more = {}) => ({ type: 'fixed', name: 'F', size, ...more });
const decimal = { logicalType: 'decimal', precision: 5, scale: 3 };
const millis = { type: 'long', logicalType: 'timestamp-millis' };

describe('Avro', () => {
  it.each([
    ['-1.28', fixed(4, decimal)],
    ['1.5::DOUBLE', { type: 'bytes', ...decimal }],
    ['-1.280', { type: 'bytes', logicalType: 'big-decimal' }],
    ["'00112233-4455-6677-8899-aabbccddeeff'", fixed(16, { logicalType: 'uuid' })],
    ["'ab'::BLOB", fixed(2)],
    ["'13:14:15.500'", { type: 'int', logicalType: 'time-millis' }],
    ["TIMESTAMPTZ '1969-12-31 23:59:59.999Z'", millis],
    ['1500', millis],
    ['1.5::DOUBLE', ['null', 'string', 'int', 'double']],
    ["{'member_int': NULL::INT, 'member_string': 'a'}", ['int', 'null', 'string']],
  ])('takes %s as %j', (value, type) => avro(value, type));

  it.each([
    ['100.5', { type: 'bytes', ...decimal }, 'out of range for decimal(5,3)'],
    ['0.0001', { type: 'bytes', ...decimal }, 'more decimal places'],
    ['32.768', fixed(2, decimal), 'out of range'],
    ['1.5', 'long', 'more decimal places'],
    ['1e300', 'float', 'out of range for float'],
    ["'a'::BLOB", fixed(2), 'does not have the 2 bytes'],
    ["TIMESTAMPTZ '2024-01-01 00:00:00.000001Z'", millis, 'finer'],
    ["TIMESTAMPTZ 'infinity'", millis, 'is not a time'],
    ['[1, NULL]', { type: 'array', items: 'int' }, 'Column v[]: null is not allowed'],
    ['true', ['null', 'int', 'string'], 'a union of null, int, string'],
  ])('refuses %s as %j', (value, type, cause) => expect(avro(value, type)).rejects.toThrow(cause));

  it('takes a time with no zone for an instant only in UTC', async () => {
    await avro("TIMESTAMP '2024-01-01'", millis);
    await expect(avro("TIMESTAMP '2024-01-01'", millis, false)).rejects.toThrow('an instant');
  });
});

describe('Protobuf', () => {
  it.each([
    ['-1.5', 'google.protobuf.Duration v = 1;'],
    ['0', 'google.protobuf.Int32Value v = 1;'],
    ['-12.80', 'confluent.type.Decimal v = 1;'],
    [`'{"a":[1.5,null,true,"x",{}]}'`, 'google.protobuf.Struct v = 1;'],
    ["'13:14:15.000000016'", 'google.type.TimeOfDay v = 1;'],
    ["MAP {-1: {'n': 2}}", 'message N { int32 n = 1; } map<sint32, N> v = 300000000;'],
  ])('takes %s as %s', (value, field) => protobuf(value, field));

  it('takes a group, and refuses a null in a list or a required field', async () => {
    await protobuf("{'n': 2}", 'optional group V = 1 { required int32 n = 2; }', 'proto2');
    await expect(protobuf('NULL::INT', 'required int32 v = 1;', 'proto2')).rejects.toThrow('required');
    await expect(protobuf('[1, NULL]', 'repeated int32 v = 1;')).rejects.toThrow('cannot be in a list');
  });
});

it.each([
  ['avro', deriveAvro],
  ['protobuf', deriveProtobuf],
])('a derived schema of %s keeps numbers and text of every length', async (format, derive) => {
  const sizes = fc.oneof(fc.nat(200), fc.integer({ min: 8100, max: 16_500 }));
  const samples = fc.sample(fc.tuple(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), fc.nat(63), sizes), {
    seed: 3,
    numRuns: 150,
  });
  const rows = samples.map(([whole, shift, size]) => `('${whole >> BigInt(shift)}'::BIGINT, ${size})`);
  const value = "{'n': n, 'd': n::DECIMAL(38,4), 'in': [{'text': repeat('x', size), 'list': [n, 0]}]}";
  await roundTrip(format, `SELECT ${value} AS v FROM (VALUES ${rows}) t(n, size)`, (slot) => derive(slot, 'a.Row'));
});
