import { cellsOf } from '../../formats/display/cells.ts';
import { formatTable } from '../../formats/display/table.ts';
import type { Sink, SinkContext } from '../../kit/sink.ts';
import type { ConsoleOptions } from './options.ts';

const RULE = '-'.repeat(43);

export function openConsoleSink({ numRows, truncate }: ConsoleOptions, context: SinkContext): Sink {
  return {
    async commit({ batchId, rowCount, tasks }) {
      const rows: string[][] = [];
      for (const task of tasks) {
        if (task.rowCount === 0 || rows.length === numRows) continue;
        const sql = `${await task.sql()} LIMIT ${numRows - rows.length}`;
        for (const row of await cellsOf(await context.sql(), sql, context.columns)) rows.push(row);
      }
      const table = formatTable(
        context.columns.map(({ name }) => name),
        rows,
        truncate,
      );
      const footer = rowCount > numRows ? `only showing top ${numRows} ${numRows === 1 ? 'row' : 'rows'}` : '';
      const name = context.sinkName ? ` (${context.sinkName})` : '';
      await context.print(`${RULE}\nBatch: ${batchId}${name}\n${RULE}\n${table}${footer}\n`);
    },
  };
}
