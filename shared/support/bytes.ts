export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** The same memory, not a copy. */
export function bufferOf(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Like `Buffer.concat`, but a lone part is not copied. */
export function joinBytes(parts: readonly Buffer[]): Buffer {
  return parts.length === 1 ? (parts[0] as Buffer) : Buffer.concat(parts);
}

export const sizeOf = (parts: readonly ArrayLike<number>[]): number =>
  parts.reduce((sum, { length }) => sum + length, 0);

/** Lays the parts end to end in `whole`, which has their size. */
export function joinInto(whole: Buffer, parts: readonly ArrayLike<number>[]): Buffer {
  let end = 0;
  for (const part of parts) {
    whole.set(part, end);
    end += part.length;
  }
  return whole;
}

/**
 * Whether the memory is its first `size` bytes over and over. It is compared with itself, moved on by that many: the
 * engine does so many times faster than a loop.
 */
export function repeats({ buffer, byteOffset, byteLength }: ArrayBufferView, size: number): boolean {
  const bytes = Buffer.from(buffer, byteOffset, byteLength);
  return size <= byteLength && bytes.compare(bytes, size, byteLength, 0, byteLength - size) === 0;
}
