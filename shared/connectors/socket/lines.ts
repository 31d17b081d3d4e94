import { joinBytes } from '../../support/bytes.ts';
import { Fault, type Line } from './frames.ts';

/** Cuts one connection's bytes into lines, however they fall into packets. */
export interface LineSplitter {
  push(bytes: Buffer): Line[];
  /** What is left when the connection ends: a whole line if the server closed it, and a broken one if not. */
  finish(wasClosed: boolean): Line[];
}

const [LF, CR] = [10, 13];
const BYTE_ORDER_MARK = Buffer.from([0xef, 0xbb, 0xbf]);
/** How much of a line that is too long its dead letter shows. */
const SAMPLE_BYTES = 1024;

/** In text, a byte-order mark at the start and a CR at a line's end are not part of the line. */
export function splitLines(maxLineBytes: number, isText: boolean): LineSplitter {
  const mostHeld = maxLineBytes + BYTE_ORDER_MARK.length + 1;
  let parts: Buffer[] = [];
  let length = 0;
  let isFirst = true;

  function hold(part: Buffer): void {
    if (length <= mostHeld && part.length > 0) parts.push(part);
    length += part.length;
  }

  function take(fault: number): Line {
    let bytes = joinBytes(parts);
    if (isText && isFirst && BYTE_ORDER_MARK.equals(bytes.subarray(0, 3))) bytes = bytes.subarray(3);
    if (isText && bytes.at(-1) === CR) bytes = bytes.subarray(0, -1);
    const isTooLong = length > mostHeld || bytes.length > maxLineBytes;
    parts = [];
    length = 0;
    isFirst = false;
    if (isTooLong) return { fault: Fault.TOO_LONG, bytes: bytes.subarray(0, Math.min(SAMPLE_BYTES, maxLineBytes)) };
    return { fault, bytes };
  }

  return {
    push(bytes) {
      const lines: Line[] = [];
      let start = 0;
      for (let end = bytes.indexOf(LF); end >= 0; end = bytes.indexOf(LF, start)) {
        hold(bytes.subarray(start, end));
        lines.push(take(Fault.NONE));
        start = end + 1;
      }
      hold(bytes.subarray(start));
      return lines;
    },
    finish: (wasClosed) => (length > 0 ? [take(wasClosed ? Fault.NONE : Fault.CUT_SHORT)] : []),
  };
}
