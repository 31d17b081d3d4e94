import { fstatSync } from 'node:fs';
import { readInto, withOpenFile } from '../../support/open-file.ts';
import { bytesOf, fieldsOf, struct, type ThriftFields } from './thrift.ts';

export const MAGIC: Buffer = Buffer.from('PAR1');

export function uint32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32LE(value);
  return bytes;
}

/** What ends a file, given the fields of parquet.thrift's FileMetaData. */
export function encodeFooter(metadata: ThriftFields): Buffer {
  const bytes = bytesOf(struct(metadata));
  return Buffer.concat([bytes, uint32(bytes.length), MAGIC]);
}

/** Where a whole file's row groups end, and its FileMetaData starts. */
export function footerStart(file: Buffer): number {
  const sizeAt = file.length - MAGIC.length - 4;
  return sizeAt - file.readUInt32LE(sizeAt);
}

/** The FileMetaData of a local file that Millrace has written, and the file's size. */
export function readFooter(path: string): { footer: ThriftFields; bytes: number } {
  return withOpenFile(path, 'r', (file) => {
    const bytes = fstatSync(file).size;
    const sizeAt = bytes - MAGIC.length - 4;
    const size = readInto(Buffer.alloc(4), file, sizeAt).readUInt32LE();
    return { footer: fieldsOf({ bytes: readInto(Buffer.alloc(size), file, sizeAt - size) }), bytes };
  });
}
