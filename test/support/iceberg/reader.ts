// Reads a local Iceberg table with avsc and DuckDB, and with none of the sink's code. It knows no delete files.
import { accessSync } from 'node:fs';
import { DuckDBInstance } from '@duckdb/node-api';
import avsc from 'avsc';
import { isSafeNumber, parse } from 'lossless-json';
import { scanParquet } from '../../../shared/sql/quote.ts';
import { once } from '../../../shared/support/once.ts';

const bigLong = avsc.types.LongType.__with({
  fromBuffer: (bytes) => bytes.readBigInt64LE(),
  toBuffer: (value) => Buffer.from(new BigInt64Array([value]).buffer),
  fromJSON: BigInt,
  toJSON: Number,
  isValid: (value) => typeof value === 'bigint',
  compare: (a, b) => Number(a - b),
});

/** Snapshot ids come as text. */
export const parseMetadata = (text) => parse(text, null, (digits) => (isSafeNumber(digits) ? Number(digits) : digits));

export const localPath = (path) => path.replace(/^file:(\/\/)?/, '');

async function readAvro(path) {
  // The decoder would wait for ever on a missing file.
  accessSync(localPath(path));
  const parseHook = (schema) => avsc.Type.forSchema(schema, { registry: { long: bigLong } });
  const records = [];
  for await (const record of avsc.createFileDecoder(localPath(path), { parseHook })) records.push(record);
  return records;
}

export const snapshotOf = (metadata, ref = 'main') =>
  metadata?.snapshots?.find((snapshot) => snapshot['snapshot-id'] === metadata.refs[ref]?.['snapshot-id']);

export const manifestsOf = async (snapshot) => (snapshot ? readAvro(snapshot['manifest-list']) : []);

/** The entries of a snapshot's live files. */
export async function entriesOf(snapshot) {
  const entries = await Promise.all((await manifestsOf(snapshot)).map(({ manifest_path }) => readAvro(manifest_path)));
  return entries.flat().filter(({ status }) => status !== 2);
}

export const filesOf = async (snapshot) =>
  (await entriesOf(snapshot)).map(({ data_file }) => localPath(data_file.file_path));

const duckdb = once(() => DuckDBInstance.create(':memory:', { threads: '1' }));

/** `columns` go by their names in the files. */
export async function queryFiles(files, columns) {
  if (files.length === 0) return [];
  const connection = await (await duckdb()).connect();
  const result = await connection.runAndReadAll(`SELECT ${columns} FROM ${scanParquet(files)}`);
  connection.closeSync();
  return result.getRowObjectsJS();
}

export const rowsOf = async (metadata, columns) => queryFiles(await filesOf(snapshotOf(metadata)), columns);

/** Undefined while there is no such table. */
export async function restMetadata(uri, table) {
  const [namespace, name] = table.split('.');
  const reply = await fetch(`${uri}/v1/namespaces/${namespace}/tables/${name}`);
  const text = await reply.text();
  if (!reply.ok && reply.status !== 404) throw new Error(text);
  return parseMetadata(text).metadata;
}
