// Writes a column's values as a Protobuf message. Fields go by name, and a null is left out.

import type { DuckDBListValue, DuckDBMapValue, DuckDBValue } from '@duckdb/node-api';
import type { ProtoField, ProtoMessage, ProtoType } from '../protobuf/model.ts';
import { wrappedField } from '../protobuf/types.ts';
import { FIXED_32, FIXED_64, GROUP, GROUP_END, SIZED, VARINT } from '../protobuf/wire.ts';
import type { ByteWriter } from './byte-writer.ts';
import { wellKnownEncoder } from './protobuf-well-known.ts';
import * as scalars from './scalars.ts';
import { type Encode, inside, lacking, membersFor, mismatch, type Slot, Unfit } from './slot.ts';

interface Wire {
  wire: number;
  /** Writes what follows the tag. */
  encode: Encode;
}

/** Writes the message's fields, with no length. Throws a SchemaFault if the column's type cannot be written so. */
export function protobufEncoder(slot: Slot, message: ProtoMessage): Encode {
  const wrapped = wrappedField(message);
  if (wrapped) return fieldEncoder(slot, wrapped);
  const known = slot.type.kind === 'struct' ? undefined : wellKnownEncoder(slot, message.name);
  if (known) return known;

  const members = membersFor(
    slot,
    message.name,
    message.fields.map(({ name }) => name),
  );
  const filled = message.fields.flatMap((field, index) => {
    const member = members[index];
    if (!member && field.label === 'required') throw lacking(slot, message.name, field.name);
    return member ? { field, member, encode: fieldEncoder(member, field) } : [];
  });
  filled.sort((a, b) => a.field.number - b.field.number);
  const oneofs = [...new Set(filled.flatMap(({ field }) => field.oneof ?? []))]
    .map((name) => ({ name, choices: filled.filter(({ field }) => field.oneof === name).map(({ member }) => member) }))
    .filter(({ choices }) => choices.length > 1);

  return (row, out) => {
    for (const { name, choices } of oneofs) {
      const [one, another] = choices.filter((member) => member.of(row) !== null);
      if (one && another)
        throw new Unfit(another, String(another.of(row)), `is set beside ${one.path}, in the oneof ${name}`);
    }
    for (const { member, encode } of filled) encode(member.of(row), out);
  };
}

function fieldEncoder(slot: Slot, field: ProtoField): Encode {
  const present = field.label === 'map' ? mapEncoder : field.label === 'repeated' ? listEncoder : singleEncoder;
  const encode = present(slot, field);
  return (value, out) => {
    if (value !== null) encode(value, out);
    else if (field.label === 'required') throw new Unfit(slot, null, 'is not allowed in a required field');
  };
}

function singleEncoder(slot: Slot, { number, type, isGroup }: ProtoField): Encode {
  const { wire, encode } =
    isGroup && type.kind === 'message' ? { wire: GROUP, encode: protobufEncoder(slot, type) } : wireOf(slot, type);
  return (value, out) => {
    if (value === null) throw new Unfit(slot, null, 'cannot be in a list or a map of Protobuf');
    out.varint(number * 8 + wire);
    encode(value, out);
    if (wire === GROUP) out.varint(number * 8 + GROUP_END);
  };
}

/** Numbers are packed. Every parser must take both forms. */
function listEncoder(slot: Slot, field: ProtoField): Encode {
  if (slot.type.kind !== 'array') throw mismatch(slot, 'a repeated field');
  const element = inside(slot, '[]', slot.type.element);
  const single = singleEncoder(element, field);
  const packed = ['message', 'string', 'bytes'].includes(field.type.kind) ? undefined : wireOf(element, field.type);
  return (value, out) => {
    const { items } = value as DuckDBListValue;
    if (!packed || items.length === 0 || items.includes(null)) {
      for (const item of items) single(item, out);
      return;
    }
    out.varint(field.number * 8 + SIZED);
    const at = out.openSized();
    for (const item of items) packed.encode(item, out);
    out.closeSized(at, 1);
  };
}

function mapEncoder(slot: Slot, { number, type }: ProtoField): Encode {
  const [keyField, valueField] = type.kind === 'message' ? type.fields : [];
  if (slot.type.kind !== 'map' || !keyField || !valueField) throw mismatch(slot, 'a map');
  const encodeKey = singleEncoder(inside(slot, '[key]', slot.type.key), keyField);
  const encodeValue = singleEncoder(inside(slot, '[]', slot.type.value), valueField);
  return (map, out) => {
    for (const { key, value } of (map as DuckDBMapValue).entries) {
      out.varint(number * 8 + SIZED);
      const at = out.openSized();
      encodeKey(key, out);
      encodeValue(value, out);
      out.closeSized(at, 1);
    }
  };
}

function wireOf(slot: Slot, type: ProtoType): Wire {
  function via<Value>(
    wire: number,
    read: (value: DuckDBValue) => Value,
    write: (out: ByteWriter, value: Value) => void,
  ): Wire {
    return { wire, encode: (value, out) => write(out, read(value)) };
  }
  const { kind } = type;
  switch (kind) {
    case 'message': {
      const encode = protobufEncoder(slot, type);
      return via(
        SIZED,
        (value) => value,
        (out, value) => {
          const at = out.openSized();
          encode(value, out);
          out.closeSized(at, 1);
        },
      );
    }
    case 'enum': {
      const read = scalars.isInteger(slot)
        ? scalars.integerOf(slot, 'an enum', 32)
        : scalars.symbolOf(slot, type.name, new Map(type.values));
      return via(VARINT, read, (out, number) => out.varint(number));
    }
    case 'bool':
      return via(VARINT, scalars.booleanOf(slot), (out, bit) => out.varint(bit));
    case 'string':
      return via(SIZED, scalars.textOf(slot), (out, text) => out.sized(text, 1));
    case 'bytes':
      return via(SIZED, scalars.bytesOf(slot), (out, bytes) => out.sized(bytes, 1));
    case 'float':
      return via(FIXED_32, scalars.floatingOf(slot, kind), (out, number) => out.floating(number, 4));
    case 'double':
      return via(FIXED_64, scalars.floatingOf(slot, kind), (out, number) => out.floating(number, 8));
    default: {
      const isWide = kind.endsWith('64');
      const read = scalars.integerOf(slot, kind, isWide ? 64 : 32, !/^(uint|fixed)/.test(kind));
      if (kind.includes('fixed'))
        return via(isWide ? FIXED_64 : FIXED_32, read, (out, n) => out.fixed(n, isWide ? 8 : 4));
      return via(VARINT, read, kind.startsWith('sint') ? (out, n) => out.zigzag(n) : (out, n) => out.varint(n));
    }
  }
}
