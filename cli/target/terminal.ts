import { escapeLines } from '../../shared/formats/display/table.ts';
import type { Logger } from '../../shared/support/logger.ts';

/** Where a verb writes: data to `print`, everything else to the logger. */
export interface Terminal {
  logger: Logger;
  print(text: string): Promise<void>;
}

export const standardTerminal: Terminal = {
  logger: {
    info: (message) => process.stderr.write(`${escapeLines(message)}\n`),
    warn: (message) => process.stderr.write(`warning: ${escapeLines(message)}\n`),
  },
  print: (text) =>
    new Promise((resolve, reject) => process.stdout.write(text, (error) => (error ? reject(error) : resolve()))),
};

/** One line of JSON. JSON.stringify leaves DEL and the C1 controls raw, and terminals act on those. */
export function jsonLine(value: unknown): string {
  const escaped = (control: string): string => `\\u00${control.charCodeAt(0).toString(16)}`;
  return `${JSON.stringify(value).replace(/[\x7f-\x9f]/g, escaped)}\n`;
}

/** `1,234,567` */
export function formatCount(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ',');
}

/** Three digits at most: `0.5`, `950`, `12.3k`, `1.2M`. */
export function formatCompact(amount: number): string {
  const rounded = Number(amount.toPrecision(3));
  const power = Math.min(3, Math.max(0, Math.floor(Math.log10(rounded) / 3)));
  return `${Number((rounded / 1000 ** power).toFixed(2))}${['', 'k', 'M', 'G'][power]}`;
}

/** Only all is `100%`, and only none is `0%`. */
export function formatShare(share: number): string {
  const tenths = share > 0 && share < 1 ? Math.min(999, Math.max(1, Math.round(share * 1000))) : share * 1000;
  return `${tenths / 10}%`;
}

export function plural(count: number, noun: string, nouns = `${noun}s`): string {
  return `${formatCount(count)} ${count === 1 ? noun : nouns}`;
}

/** A line for each row. All columns but the last are set to the right. */
export function alignColumns(rows: string[][]): string[] {
  const widthOf = (column: number): number => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  return rows.map((row) =>
    row
      .map((cell, column) => (column === row.length - 1 ? cell : cell.padStart(widthOf(column))))
      .join('  ')
      .trimEnd(),
  );
}
