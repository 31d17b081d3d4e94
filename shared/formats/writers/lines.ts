import { readFileSync } from 'node:fs';
import { dataTypeOf } from '../../sql/duckdb-types.ts';
import { quoteName, quoteText } from '../../sql/quote.ts';
import { rowAsJson } from '../../sql/row-json.ts';
import { PipelineError } from '../../support/errors.ts';
import { isUncompressed, type Layout, type OutputFormat } from './format.ts';
import type { JsonSinkOptions, LineOptions } from './options.ts';
import { timeSpeller } from './time-patterns.ts';

const SUFFIXES = { gzip: '.gz', zstd: '.zst' };

export function lineExtension(extension: string, { compression }: LineOptions): string {
  return isUncompressed(compression) ? extension : extension + SUFFIXES[compression];
}

export function lineSettings({ compression, lineSep }: LineOptions): string[] {
  return [
    'FORMAT csv',
    `COMPRESSION ${isUncompressed(compression) ? 'uncompressed' : compression}`,
    `NEW_LINE ${quoteText(JSON.stringify(lineSep).slice(1, -1))}`,
  ];
}

/** DuckDB's CSV writer, given one column and no quote, writes each value as it is. */
function lineLayout(line: string, options: LineOptions): Layout {
  return {
    values: [{ sql: line, name: 'line' }],
    settings: () => [...lineSettings(options), 'HEADER false', "QUOTE ''", "ESCAPE ''"],
    // Both gzip and zstd allow one stream after another.
    join: (write) => ({ add: async (piece) => write(readFileSync(piece)), keepsLonePiece: true }),
  };
}

export function jsonOutput(options: JsonSinkOptions): OutputFormat {
  const style = { keepNullFields: !options.ignoreNullFields, textOf: timeSpeller(options) };
  return {
    extension: lineExtension('.json', options),
    layout: (columns, timeZone) => lineLayout(rowAsJson(columns, timeZone, style), options),
  };
}

export function textOutput(options: LineOptions): OutputFormat {
  return {
    extension: lineExtension('.txt', options),
    layout(columns) {
      const [column, ...others] = columns;
      if (column && others.length === 0 && dataTypeOf(column.type).kind === 'string') {
        const line = `CAST(${quoteName(column.name)} AS VARCHAR)`;
        const when = `regexp_matches(coalesce(${line}, ''), '[\\r\\n]')`;
        const cause = `${column.name} holds a line end, so it would be read back as several rows. Replace that in sql, or use the csv or json sink.`;
        return { ...lineLayout(line, options), unfit: { when, cause } };
      }
      const found = columns.map(({ name, type }) => `${name} ${type}`).join(', ');
      throw new PipelineError(
        ['sink', 'format'],
        `The text sink takes one STRING column besides those of partitionBy, and the output has ${found}. Make one in sql, as with concat_ws, or use the csv or json sink.`,
      );
    },
  };
}
