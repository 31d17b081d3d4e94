// V8 answers every 64 MB of new buffers with a full collection, which took a fifth of a busy task's time.
// So the buffers that carry input are used again. Giving one back is optional: any other is collected as usual.

const SMALLEST_POOLED = 8 * 1024;
const MOST_IDLE_BYTES = 64 * 1024 * 1024;

const lent = new WeakSet<ArrayBufferLike>();
const idle = new Map<number, ArrayBufferLike[]>();
let idleBytes = 0;

/** A little over a power of two, since a reply is a round size plus its header. Untouched pages cost no memory. */
function capacityFor(size: number): number {
  return 2 ** Math.ceil(Math.log2(size / 1.125)) * 1.125;
}

/** Like `Buffer.allocUnsafe`: it may hold earlier input. */
export function borrowBytes(size: number): Buffer {
  if (size < SMALLEST_POOLED || size > MOST_IDLE_BYTES / 4) return Buffer.allocUnsafe(size);
  const capacity = capacityFor(size);
  const reused = idle.get(capacity)?.pop();
  if (reused) idleBytes -= capacity;
  const memory = reused ?? Buffer.allocUnsafeSlow(capacity).buffer;
  lent.add(memory);
  return Buffer.from(memory, 0, size);
}

/** Takes back the whole of what `bytes` is a view of. Nothing may read any part of it afterwards. */
export function returnBytes({ buffer: memory }: Uint8Array): void {
  if (!lent.delete(memory)) return;
  if (idleBytes + memory.byteLength > MOST_IDLE_BYTES) {
    // What fills the pool may be of sizes that are no longer asked for.
    idle.clear();
    idleBytes = 0;
  }
  const sameSize = idle.get(memory.byteLength) ?? [];
  sameSize.push(memory);
  idle.set(memory.byteLength, sameSize);
  idleBytes += memory.byteLength;
}

/** Memory that is borrowed bit by bit, and given back at once. It may hold earlier input. */
export interface Loan {
  bytes(size: number): Buffer;
  integers(count: number): Int32Array;
}

/** What `work` borrows is given back once it returns, so `work` cannot be async, and must keep none of it. */
export function withLoan<Result>(work: (loan: Loan) => Result): Result {
  const borrowed: Buffer[] = [];
  const bytes = (size: number): Buffer => borrowed[borrowed.push(borrowBytes(size)) - 1] as Buffer;
  function integers(count: number): Int32Array {
    const { buffer, byteOffset } = bytes(count * 4);
    return new Int32Array(buffer, byteOffset, count);
  }
  try {
    return work({ bytes, integers });
  } finally {
    for (const buffer of borrowed) returnBytes(buffer);
  }
}
