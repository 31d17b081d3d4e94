// Keeps what each sink is given.
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { DuckDBTypeId } from '@duckdb/node-api/lib/DuckDBTypeId.js';
import * as z from 'zod';
import { defineSink, type SinkDefinition } from '../../shared/kit/sink.ts';
import type { Field } from '../../shared/schema/data-type.ts';
import { dataTypeOf } from '../../shared/sql/duckdb-types.ts';
import { type JsonStyle, rowAsJson } from '../../shared/sql/row-json.ts';
import { STAND_IN } from './stage.ts';

export interface Written {
  fields: Field[];
  aggregated: boolean;
  /** As JSON, which keeps every digit and microsecond. */
  rows: string[];
}

const STYLE: JsonStyle = {
  keepNullFields: true,
  textOf: (value, { typeId }) =>
    typeId === DuckDBTypeId.HUGEINT || typeId === DuckDBTypeId.UHUGEINT ? `CAST(${value} AS VARCHAR)` : undefined,
};

/** `written` gets an entry for each sink as that opens. */
export function standInSink(written: Map<string, Written>): SinkDefinition {
  return defineSink({
    name: STAND_IN,
    description: "Keeps a test's output.",
    options: z.object({ sink: z.string() }),
    open({ sink }, { columns, aggregated, timeZone }) {
      const fields = columns.map(({ name, type }) => ({ name, type: dataTypeOf(type) }));
      const { rows = [] } = written.get(sink) ?? {};
      written.set(sink, { fields, aggregated, rows });
      return {
        async stage({ sql, session, folder }) {
          const select = `SELECT ${rowAsJson(columns, timeZone, STYLE)} AS json FROM (${sql})`;
          const staged = (await session.all<{ json: string }>(select)).map(({ json }) => json);
          await writeFile(join(folder, 'rows.json'), JSON.stringify(staged));
          return staged.length;
        },
        async write({ files }) {
          for (const file of files)
            for (const row of JSON.parse(await readFile(await file.localPath(), 'utf8'))) rows.push(row);
        },
      };
    },
  });
}
