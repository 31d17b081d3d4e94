import { closeSync, openSync, readSync, writeFileSync, writevSync } from 'node:fs';

/** The file is closed once `work` returns, so `work` cannot be async. */
export function withOpenFile<Result>(path: string, flags: 'r' | 'w', work: (file: number) => Result): Result {
  const file = openSync(path, flags);
  try {
    return work(file);
  } finally {
    closeSync(file);
  }
}

/** Fills `bytes` with what the file has from `position` on. */
export function readInto(bytes: Buffer, file: number, position: number): Buffer {
  for (let at = 0; at < bytes.length; ) {
    const count = readSync(file, bytes, at, bytes.length - at, position + at);
    if (count === 0) throw new Error('A temporary file was cut short while it was read.');
    at += count;
  }
  return bytes;
}

/** Makes a file of these parts, without joining them first. */
export function writeParts(path: string, parts: readonly Uint8Array[]): void {
  withOpenFile(path, 'w', (file) => {
    let written = writevSync(file, parts);
    // A full disk cuts the write short with no error. Only the next one fails.
    for (const part of parts) {
      if (written < part.length) writeFileSync(file, part.subarray(written));
      written = Math.max(0, written - part.length);
    }
  });
}
