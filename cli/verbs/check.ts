import type { DuckDBType } from '@duckdb/node-api';
import { describeSinks } from '../../shared/pipeline/sinks.ts';
import { proposeDeclared, versionOf } from '../../shared/runtime/adopt.ts';
import { warnOfSparkHabits } from '../../shared/runtime/habits.ts';
import { verifyPipeline } from '../../shared/runtime/verify.ts';
import { formatName, formatType } from '../../shared/schema/ddl.ts';
import { dataTypeOf } from '../../shared/sql/duckdb-types.ts';
import type { Column } from '../../shared/sql/sql-session.ts';
import type { Verb } from '../target/target.ts';
import { plural } from '../target/terminal.ts';

const typed = (columns: readonly Column[]) => columns.map(({ name, type }) => ({ name, type: String(type) }));

/** As `schema` spells them, since DuckDB's TIMESTAMP is another type. One that `schema` lacks keeps DuckDB's name. */
const listed = (columns: readonly Column[]): string =>
  columns
    .map(({ name, type }) => `${formatName(name)} ${fitsSchema(type) ? formatType(dataTypeOf(type)) : type}`)
    .join(', ');

function fitsSchema(type: DuckDBType): boolean {
  if ('entryTypes' in type) return type.entryTypes.every(fitsSchema);
  if ('keyType' in type) return fitsSchema(type.keyType) && fitsSchema(type.valueType);
  if ('valueType' in type) return fitsSchema(type.valueType);
  return dataTypeOf(type).kind !== 'string' || String(type) === 'VARCHAR';
}

export const check: Verb = async (target) => {
  const runtime = await target.open('read');
  const pipeline = await runtime.resolve(
    versionOf(proposeDeclared(target.declaration, await runtime.checkpoint.control.current(), 'check')),
  );
  const { job, rules } = await verifyPipeline(runtime, pipeline, {
    connect: true,
    reload: true,
    signal: target.signal,
  });
  await warnOfSparkHabits(runtime, job, rules);

  const report = {
    name: pipeline.name,
    source: pipeline.source.definition.name,
    rules: Object.entries(rules).map(([table, { version, rows, lookup }]) => ({
      table,
      version,
      rows,
      ...(lookup && { lookup }),
    })),
    columns: typed(job.output.columns),
    sink: describeSinks(pipeline.sinks),
    sinks: job.sinks.map(({ config, columns }) => ({
      name: config.name,
      format: config.definition.name,
      columns: typed(columns),
    })),
  };
  await target.show(
    report,
    [
      `${report.name} is ready to run.`,
      `  source  ${report.source}, with ${plural(job.fields.length, 'column')}`,
      ...report.rules.map(
        ({ table, version, rows, lookup }) =>
          `  rules   ${table}: ${lookup ? 'looked up by key' : plural(rows, 'row')}, version ${version}`,
      ),
      `  output  ${listed(job.output.columns)}`,
      ...job.sinks.map(
        ({ config, query, columns }) => `  sink    ${describeSinks([config])}${query ? `: ${listed(columns)}` : ''}`,
      ),
    ].join('\n'),
  );
};
