// Settles which schema a key or a value is written under, and the bytes that name it.

import { SchemaFault } from '../../../formats/binary/faults.ts';
import { avroEncoder } from '../../../formats/encoders/avro.ts';
import { ByteWriter } from '../../../formats/encoders/byte-writer.ts';
import { deriveAvro, deriveProtobuf } from '../../../formats/encoders/derive.ts';
import { protobufEncoder } from '../../../formats/encoders/protobuf.ts';
import type { Encode, Slot } from '../../../formats/encoders/slot.ts';
import { messageNamed } from '../../../formats/protobuf/find-message.ts';
import type { Declared, ProtoFile, ProtoMessage } from '../../../formats/protobuf/model.ts';
import { FORMAT_NAMES, parseSchema, type SchemaText } from '../../../formats/schemas/schema.ts';
import { withFullStop } from '../../../support/errors.ts';
import type { SchemaId, SchemaRegistry } from '../registry/contract.ts';

/** A message's key or value, and what the options say of it. */
export interface Part {
  name: 'key' | 'value';
  format: 'avro' | 'protobuf';
  slot: Slot;
  file?: SchemaText;
  recordName?: string;
}

export interface Choice {
  schema: SchemaText;
  /** Absent with no registry, and for a schema that is yet to be registered. */
  id?: SchemaId;
}

/** Changes nothing. Throws a SchemaFault if the subject and the columns cannot agree. */
export async function chooseSchema(
  part: Part,
  registry: SchemaRegistry,
  subject: string,
  registers: boolean,
): Promise<Choice> {
  let schema = part.file;
  if (schema?.references.length) {
    throw new SchemaFault(
      'It imports other files. Register them and it, and use autoRegisterSchemas: false in its place.',
    );
  }
  if (!schema && (!registers || part.format === 'protobuf')) {
    const latest = await registry.bySubject(subject);
    if (!latest && !registers) throw new SchemaFault('The registry has no such subject. Register a schema under it.');
    const fault = latest && (await compileEncoder(part, latest).then(() => undefined, keepFault));
    if (latest && !fault) return { schema: latest, id: latest.id };
    if (fault && (!registers || latest?.format !== part.format)) throw fault;
    const earlier = latest && (await parseSchema(latest));
    const message = earlier?.format === 'protobuf' ? messageNamed(earlier.file, part.recordName) : undefined;
    const text = deriveProtobuf(part.slot, message?.name ?? recordNameOf(part), message);
    schema = { format: 'protobuf', text, references: [] };
  }
  schema ??= { format: 'avro', text: deriveAvro(part.slot, recordNameOf(part)), references: [] };
  await compileEncoder(part, schema);
  const id = await registry.find(subject, schema);
  if (id !== undefined) return { schema, id };
  if (!registers)
    throw new SchemaFault('The subject does not have this schema. Register it, or set autoRegisterSchemas.');
  const objection = await registry.incompatibility(subject, schema);
  if (!objection) return { schema };
  const fix = "To write under the subject's latest version, set autoRegisterSchemas: false.";
  throw new SchemaFault(`The registry refuses it as a new version: ${withFullStop(objection)} ${fix}`);
}

const recordNameOf = ({ recordName, name }: Part): string => recordName ?? (name === 'key' ? 'Key' : 'Value');

function keepFault(error: unknown): SchemaFault {
  if (error instanceof SchemaFault) return error;
  throw error;
}

/** `frame` is a registry's prefix for the schema, and the kind of that registry. Throws a SchemaFault. */
export async function compileEncoder(
  { format, slot, recordName }: Part,
  text: SchemaText,
  frame?: { prefix: Buffer; registry: 'confluent' | 'glue' },
): Promise<Encode> {
  const schema = await parseSchema(text);
  if (schema.format === 'json' || schema.format !== format) {
    throw new SchemaFault(`It is ${FORMAT_NAMES[schema.format]}, not ${FORMAT_NAMES[format]}.`);
  }
  let prefix = frame?.prefix;
  let encode: Encode;
  if (schema.format === 'avro') encode = avroEncoder(slot, schema.type);
  else {
    const message = messageNamed(schema.file, recordName);
    encode = protobufEncoder(slot, message);
    // The prefix ends with the place of the file's first message.
    prefix &&= Buffer.concat([prefix.subarray(0, -1), placeOf(message, schema.file, frame?.registry)]);
  }
  if (!prefix) return encode;
  return (value, out) => {
    out.raw(prefix);
    encode(value, out);
  };
}

/** Glue ranks all names. Confluent gives the path of indexes, and a lone 0 for the first message. */
function placeOf(message: ProtoMessage, { messages }: ProtoFile, registry: string | undefined): Buffer {
  const namesIn = (list: Declared[]): string[] => list.flatMap((d) => [d.name, ...d.unplaced, ...namesIn(d.nested)]);
  function pathIn(list: Declared[]): number[] {
    const index = list.findIndex((declared) => namesIn([declared]).includes(message.name));
    const { name, nested, unplaced } = list[index] as Declared;
    if (name === message.name) return [index];
    if (unplaced.length === 0) return [index, ...pathIn(nested)];
    throw new SchemaFault(`${name} has maps, so readers do not agree on the index of ${message.name}. Move it out.`);
  }
  const out = new ByteWriter(16);
  if (registry === 'glue') out.varint(namesIn(messages).sort().indexOf(message.name));
  else {
    const path = pathIn(messages);
    for (const number of path.join() === '0' ? path : [path.length, ...path]) out.zigzag(number);
  }
  return out.bytes.subarray(0, out.length);
}
