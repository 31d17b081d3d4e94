import type { DataType, Row } from '../../schema/data-type.ts';
import { bufferOf } from '../../support/bytes.ts';
import { rowValueAsJson } from '../convert/row-text.ts';
import type { DeadLetter, Origin } from './dead-letter.ts';
import type { OriginColumn } from './input-chunk.ts';
import type { Envelope, Header, Place } from './record-writer.ts';

/** Debezium's: create, update, delete, or read in a snapshot. */
export type Operation = 'c' | 'u' | 'd' | 'r';

/** A record as it came, before it was decoded. */
export interface Arrival {
  place: Place;
  position?: number;
  element?: number;
  timestamp?: number;
  timestampType?: number;
  key?: Uint8Array;
  headers?: Header[];
  bytes?: Uint8Array;
  tombstone?: true;
  /** For a record that came as an object. */
  object?: Row;
  /** The same as JSON, for one that comes from a dead letter. */
  record?: string;
}

/** Stands for the element of a message that is no array. */
export const WHOLE = -1;

const [STRING, BINARY, INT] = [{ kind: 'string' }, { kind: 'binary' }, { kind: 'int' }] as const;
const HEADER: DataType = {
  kind: 'struct',
  fields: [
    { name: 'key', type: STRING },
    { name: 'value', type: BINARY },
  ],
};

export const ORIGINS: Record<OriginColumn, { type: DataType; of(arrival: Arrival): unknown }> = {
  // These two are not known on arrival. `OriginLog.mark` gives them to a change.
  _op: { type: STRING, of: () => null },
  _deleted: { type: { kind: 'boolean' }, of: () => false },
  _key: { type: BINARY, of: ({ key }) => key },
  _topic: { type: STRING, of: ({ place }) => place.topic },
  _partition: { type: INT, of: ({ place }) => place.partition },
  _offset: { type: { kind: 'bigint' }, of: ({ position }) => position },
  _timestamp: {
    type: { kind: 'timestamp' },
    of: ({ timestamp }) => (timestamp === undefined ? null : new Date(timestamp)),
  },
  _timestamp_type: { type: INT, of: ({ timestampType }) => timestampType },
  _headers: { type: { kind: 'array', element: HEADER }, of: ({ headers }) => headers },
  _file: { type: STRING, of: ({ place }) => place.file },
};

const base64 = (bytes: Uint8Array): string => bufferOf(bytes).toString('base64');

export function letterOf(arrival: Arrival, stage: DeadLetter['stage'], cause: string): DeadLetter {
  const { place, position, element, timestamp, timestampType, tombstone, key, headers, bytes, object } = arrival;
  const record = arrival.record ?? (object && rowValueAsJson(object));
  const { topic, partition, file, columns, habits } = place;
  // Spelt out, since V8 is slow to add to an object that began as a copy.
  const origin: Origin = {
    topic,
    partition,
    file,
    columns,
    habits,
    position,
    element,
    timestamp,
    timestampType,
    tombstone,
    key: key && base64(key),
    headers: headers?.map((header) => ({ key: header.key, value: header.value && base64(header.value) })),
  };
  return { stage, cause, origin, value: base64(bytes ?? Buffer.from(record ?? '')), record };
}

/** `bytes` holds the key at the envelope's offsets and the value at [start, end). */
export function arrivalOf(
  place: Place,
  bytes: Buffer,
  start: number,
  end: number,
  envelope: Envelope,
  element: number,
): Arrival {
  const { position, timestamp, timestampType, headers, headersAt = -1, keyStart = -1, keyEnd } = envelope;
  return {
    place,
    position,
    element: element === WHOLE ? undefined : element,
    timestamp,
    timestampType,
    key: keyStart < 0 ? undefined : bytes.subarray(keyStart, keyEnd),
    headers: headersAt < 0 ? headers : envelope.readHeaders?.(bytes, headersAt),
    bytes: bytes.subarray(start, end),
    ...(start < 0 && { tombstone: true }),
  };
}
