import type { Checkpoint } from '../checkpoint/checkpoint.ts';
import type { Fact, Facts } from '../checkpoint/facts.ts';
import type { RuleVersion } from '../checkpoint/rule-version.ts';
import type { Output } from '../engine/output.ts';
import type { Query } from '../engine/query.ts';
import type { SinkOutput } from '../engine/sink-stager.ts';
import type { StatefulQuery } from '../engine/stateful-query.ts';
import type { Sink } from '../kit/sink.ts';
import type { Source } from '../kit/source.ts';
import type { Pipeline } from '../pipeline/pipeline.ts';
import type { SinkConfig } from '../pipeline/sinks.ts';
import type { Field } from '../schema/data-type.ts';
import type { SqlSession } from '../sql/sql-session.ts';
import { PipelineError } from '../support/errors.ts';
import type { Connectors, OutputShape } from './connectors.ts';
import { createSlot } from './slot.ts';

/** A pipeline compiled against the columns of its source and its rule tables. */
export interface Job {
  pipeline: Pipeline;
  fields: Field[];
  query: Query;
  stateful: StatefulQuery | undefined;
  output: Output;
  source(): Promise<Source<unknown>>;
  /** In the order of the pipeline's. */
  sinks: JobSink[];
}

export interface JobSink extends SinkOutput {
  /** `through` is the same sink at another address. */
  open(through?: SinkConfig): Promise<Sink>;
}

export interface Jobs {
  /** Compiles, unless the last job came from the same SQL and columns. The last job is then no longer usable. */
  get(pipeline: Pipeline, rules: Record<string, RuleVersion>): Promise<Job>;
  close(): Promise<void>;
}

interface JobHost {
  checkpoint: Checkpoint;
  connectors: Connectors;
  readOnly: boolean;
  openSession(timeZone: string): Promise<SqlSession>;
}

export function createJobs({ checkpoint, connectors, readOnly, openSession }: JobHost): Jobs {
  const compiled = createSlot<Pick<Job, 'fields' | 'query' | 'stateful'>>(({ query }) => query.session.close());

  async function fieldsOf(pipeline: Pipeline): Promise<Field[]> {
    const declared = pipeline.source.fields;
    async function ask(): Promise<Field[]> {
      const fields = (await (await connectors.source(pipeline)).columns?.(declared)) ?? declared;
      if (fields) return fields;
      throw new PipelineError(
        ['source', 'schema'],
        'source.schema is missing. Give the columns as Spark DDL, such as "id BIGINT, name STRING".',
      );
    }
    const stored = storedColumns(checkpoint.facts, pipeline);
    return readOnly ? ((await stored.get()) ?? ask()) : stored.settle(ask);
  }

  return {
    close: compiled.close,
    async get(pipeline, rules) {
      // These load DuckDB, which an idle trigger does without.
      const { compileQuery, openStatefulQuery, createOutput } = await import('../engine/index.ts');
      const { fields, query, stateful } = await compiled.get(compilationKey(pipeline, rules), async () => {
        const fields = await fieldsOf(pipeline);
        const session = await openSession(pipeline.timeZone);
        try {
          const query = await compileQuery(session, pipeline, fields, rules);
          return { fields, query, stateful: openStatefulQuery(query, pipeline.stateId, checkpoint.blobs) };
        } catch (error) {
          session.close();
          throw error;
        }
      });
      const output = await createOutput(query, await connectors.transform(pipeline), pipeline);
      return {
        pipeline,
        fields,
        query,
        stateful,
        output,
        source: () => connectors.source(pipeline, fields),
        sinks: output.sinks.map((sink) => ({
          ...sink,
          open: (through = sink.config) => connectors.sink(pipeline, through, shapeOf(query, sink)),
        })),
      };
    },
  };
}

/** A group keeps its key only if each part of it comes through the transform and the sink's SQL. */
export function shapeOf({ aggregation }: Query, { columns, query }: SinkOutput): OutputShape {
  const kept = aggregation?.groupKey?.map((part) => {
    const name = query ? query.nameOf(part)?.toLowerCase() : part.toLowerCase();
    return columns.find((column) => column.name.toLowerCase() === name)?.name;
  });
  const isWhole = kept?.every((name) => name !== undefined);
  return { columns, aggregated: aggregation !== undefined, groupKey: isWhole ? (kept as string[]) : undefined };
}

const basisOf = ({ definition, options }: Pipeline['source']): string | undefined =>
  options === undefined ? undefined : definition.columnsBasis?.(options);

export function storedColumns(facts: Facts, { source }: Pipeline): Fact<Field[]> {
  return facts.columns(source.fields, basisOf(source));
}

function compilationKey(pipeline: Pipeline, rules: Record<string, RuleVersion>): string {
  const { dialect, sql, params, timeZone, outputMode, eventTime, dropDuplicates, stateId, source } = pipeline;
  const tables = pipeline.rules.map(({ name, table }) => [
    name,
    table.match,
    [table.when, table.hit, table.priority],
    table.onMiss,
    rules[name]?.keys,
    rules[name]?.columns,
  ]);
  return JSON.stringify([
    dialect,
    sql,
    params,
    timeZone,
    outputMode,
    eventTime,
    dropDuplicates,
    stateId,
    [source.fields, basisOf(source)],
    tables,
  ]);
}
