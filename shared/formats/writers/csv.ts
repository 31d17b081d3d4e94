import { readFileSync } from 'node:fs';
import { dataTypeOf } from '../../sql/duckdb-types.ts';
import { quoteName, quoteText } from '../../sql/quote.ts';
import { type JsonStyle, valueAsJson } from '../../sql/row-json.ts';
import type { Column, SqlSession } from '../../sql/sql-session.ts';
import { PipelineError } from '../../support/errors.ts';
import { copyTo, type OutputFormat, selectList } from './format.ts';
import { lineExtension, lineSettings } from './lines.ts';
import type { CsvSinkOptions } from './options.ts';
import { timeSpeller } from './time-patterns.ts';

// Both are read by JavaScript and by DuckDB. Spreadsheets skip leading blanks, and some take the full-width signs too.
const FORMULA = '^([\\t\\r\\n]| *[-=+@－＝＋＠])';
const NUMBER = '^ *[-+](\\d+[.,]?\\d*|[.,]\\d+)([eE][-+]?\\d+)?$';

export function csvOutput(options: CsvSinkOptions): OutputFormat {
  const { header, sep, quote, quoteAll, nullValue, escapeFormulas } = options;
  const marks = { sep, quote, escape: options.escape ?? quote };
  if (sep === quote || sep === marks.escape) {
    throw new PipelineError(['sink', 'sep'], 'sep must differ from quote and from escape.');
  }
  if ([...Object.values(marks), '\r', '\n'].some((mark) => nullValue.includes(mark))) {
    throw new PipelineError(
      ['sink', 'nullValue'],
      'nullValue cannot hold the sep, the quote, the escape or a line break.',
    );
  }
  const settings = [
    ...lineSettings(options),
    ...Object.entries({ ...marks, null: nullValue }).map(([name, mark]) => `${name} ${quoteText(mark)}`),
  ];
  const textOf = timeSpeller(options);
  const title = (name: string): string => (escapeFormulas && isFormula(name) ? `'${name}` : name);
  function forcedQuotes(columns: Column[]): string[] {
    if (quoteAll) return ['FORCE_QUOTE *'];
    // Readers take an empty field for null, and DuckDB encloses empty text only where that is how null is written.
    const texts = nullValue === '' ? [] : columns.filter(({ type }) => dataTypeOf(type).kind === 'string');
    return texts.length > 0 ? [`FORCE_QUOTE (${texts.map(({ name }) => quoteName(title(name))).join(', ')})`] : [];
  }
  return {
    extension: lineExtension('.csv', options),
    layout(columns, timeZone) {
      const values = columns.map((column) => ({
        sql: fieldText(column, escapeFormulas, timeZone, { textOf }),
        name: title(column.name),
      }));
      const dialect = [...settings, ...forcedQuotes(columns)];
      let headerBytes: Buffer | undefined;

      async function writeHeader(session: SqlSession, path: string): Promise<Buffer> {
        const names = selectList(values.map(({ name }) => ({ sql: "''", name })));
        await copyTo(session, `SELECT ${names} LIMIT 0`, path, [...dialect, 'HEADER true']);
        return readFileSync(path);
      }

      return {
        values,
        settings: () => [...dialect, 'HEADER false'],
        join(write, session) {
          let lacksHeader = header;
          return {
            async add(piece) {
              if (lacksHeader) {
                headerBytes ??= await writeHeader(session, `${piece}.header`);
                write(headerBytes);
                lacksHeader = false;
              }
              write(readFileSync(piece));
            },
            keepsLonePiece: !header,
          };
        },
      };
    },
  };
}

function isFormula(text: string): boolean {
  return new RegExp(FORMULA).test(text) && !new RegExp(NUMBER).test(text);
}

/** Values are spelled as in JSON, which is how Spark spells them in CSV too. */
function fieldText(column: Column, escapeFormulas: boolean, timeZone: string, style: JsonStyle): string {
  const plain = `CAST(${quoteName(column.name)} AS VARCHAR)`;
  switch (dataTypeOf(column.type).kind) {
    case 'string':
      return escapeFormulas
        ? `CASE WHEN regexp_matches(${plain}, '${FORMULA}') AND NOT regexp_matches(${plain}, '${NUMBER}')
            THEN '''' || ${plain} ELSE ${plain} END`
        : plain;
    case 'array':
    case 'map':
    case 'struct':
      return valueAsJson(column, timeZone, style);
    default:
      return (
        style.textOf?.(quoteName(column.name), column.type) ?? `replace(${valueAsJson(column, timeZone)}, '"', '')`
      );
  }
}
