// A rule can break a sink's own SQL as well as the pipeline's, so whatever judges rules runs both.
import type { Pipeline } from '../pipeline/pipeline.ts';
import { setBatchTime } from './input/compiler.ts';
import type { BatchFacts } from './input/input-relation.ts';
import { createOutput } from './output.ts';
import type { Query } from './query.ts';
import { storableColumns } from './sql/bind.ts';

/**
 * The same rows, but a record fails if a sink's SQL fails on them. Throws if that SQL does not fit the columns.
 * Past an aggregate or a transform no row belongs to a record, and `query` comes back itself.
 */
export async function throughSinks(query: Query, pipeline: Pipeline): Promise<Query> {
  if (pipeline.transform) return query;
  const sinks = (await createOutput(query, undefined, pipeline)).sinks.flatMap((sink) => sink.query ?? []);
  if (sinks.length === 0 || query.aggregation) return query;

  const { session, input } = query;
  const list = storableColumns(await session.columns(query.rows(input.empty.records, input.empty.batch)));
  // OFFSET keeps a sink's expressions from records that the pipeline's SQL leaves out.
  const output = (records: string, batch: BatchFacts): string =>
    `SELECT ${list} FROM (${query.rows(records, batch)}) OFFSET 0`;

  return {
    ...query,
    async beginBatch(batch) {
      await query.beginBatch(batch);
      if (sinks.some((sink) => sink.readsClock)) await setBatchTime(session, batch.plannedAt);
    },
    rows(records, batch) {
      // Each holds, but DuckDB learns that only by computing all of the sink's values.
      const computed = sinks.map(
        (sink) => `(SELECT max(hash(__all)) FROM (${sink.output(output(records, batch))}) __all) IS DISTINCT FROM 1`,
      );
      return `SELECT * FROM (${query.rows(records, batch)}) WHERE ${computed.join(' AND ')}`;
    },
    async probes(chunk, batch, joined) {
      const probes = await query.probes(chunk, batch, joined);
      for (const sink of query.tracesRecords ? sinks : [])
        probes.push(...(await sink.probes(output(joined ?? input.joined(chunk, batch), batch))));
      return probes;
    },
  };
}
