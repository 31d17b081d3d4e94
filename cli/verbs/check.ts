import { describeSinks } from '../../shared/pipeline/sinks.ts';
import { proposeDeclared, versionOf } from '../../shared/runtime/adopt.ts';
import { warnOfSparkHabits } from '../../shared/runtime/habits.ts';
import { verifyPipeline } from '../../shared/runtime/verify.ts';
import type { Column } from '../../shared/sql/sql-session.ts';
import type { Verb } from '../target/target.ts';
import { plural } from '../target/terminal.ts';

const typed = (columns: readonly Column[]) => columns.map(({ name, type }) => ({ name, type: String(type) }));
const listed = (columns: readonly Column[]): string => columns.map(({ name, type }) => `${name} ${type}`).join(', ');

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
