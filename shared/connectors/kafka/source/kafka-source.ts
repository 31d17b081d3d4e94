import { conversionOf } from '../../../formats/convert/options.ts';
import type { Lag, Source, SourceContext } from '../../../kit/source.ts';
import type { Field } from '../../../schema/data-type.ts';
import { MillraceError, PipelineError } from '../../../support/errors.ts';
import { createCluster } from '../client/cluster.ts';
import { ErrorCode, expectSuccess } from '../client/errors.ts';
import { byTopic, nameOf } from '../client/messages.ts';
import { type OffsetRange, rangeOf } from '../records/range.ts';
import { usesSchemas, valuesHaveSchema } from '../schemas/options.ts';
import type { SchemaReading } from '../schemas/schema-reading.ts';
import { checkReaderRights } from './check-rights.ts';
import { dataLossPolicy } from './data-loss.ts';
import { absentTopics, createLogs, EARLIEST, type Ends, topicsOf } from './logs.ts';
import { listNames, type Offsets, totalSize } from './offsets.ts';
import { groupOf, namedTopics, type SourceOptions } from './options.ts';
import { findBacklog, planBatch } from './plan.ts';
import { fromPosition, type Position, toPosition } from './position.ts';
import { createReader } from './reader.ts';
import { cut } from './sizing.ts';
import { startingPosition } from './start.ts';
import { columnsOf, valuesOf } from './values.ts';

/** `lag` looks for the oldest record among this many offsets of each of this many partitions, the furthest behind. */
const LAG_SAMPLE = { offsets: 16, partitions: 256 };

export function createKafkaSource(
  options: SourceOptions,
  context: SourceContext,
  schemas?: SchemaReading,
): Source<Position, OffsetRange> {
  const cluster = createCluster(options, 'source', context);
  const logs = createLogs(cluster, options);
  const readRanges = createReader(cluster, logs, options);
  const onDataLoss = dataLossPolicy(options.failOnDataLoss, context);
  const group = groupOf(options, context.pipelineName);
  const topics = namedTopics(options) ?? [];

  /** The ends of the subscribed partitions. Each of `required` must have one. */
  async function endsOf(known: Offsets, required: string[]): Promise<Ends> {
    const ends = await logs.subscribedEnds(known, required);
    const [topic] = absentTopics(required, ends);
    if (topic === undefined) return ends;
    return cluster.attempt(async () => {
      const count = options.assign && (await cluster.partitionCounts([topic])).get(topic);
      if (!count) throw await cluster.missingTopic(topic);
      throw new PipelineError(
        ['source', 'assign'],
        `assign names no partition of ${topic}, which has 0 to ${count - 1}.`,
      );
    });
  }

  /** A topic that the checkpoint has never seen is misspelt, unless it may have been deleted and then forgotten. */
  const endsAfter = (from: Offsets): Promise<Ends> =>
    endsOf(from, options.failOnDataLoss ? absentTopics(topics, from) : []);

  async function start(): Promise<Position> {
    const ends = await endsOf(new Map(), topics);
    const absent = Object.entries(options.assign ?? {})
      .flatMap(([topic, partitions]) => partitions.map((partition) => ({ topic, partition })))
      .filter((partition) => !ends.has(nameOf(partition)));
    if (absent.length > 0) context.logger.warn(`assign names ${listNames(absent)}, which Kafka does not have yet.`);
    if (ends.size === 0) context.logger.warn(`No Kafka topic matches ${options.subscribePattern} yet.`);
    return startingPosition(options, logs, ends);
  }

  /** Not `start`: the starting options bind a new checkpoint only, and may be out of date for one that is running. */
  async function check(): Promise<void> {
    // A run checks first, and must get past a deleted topic if it is told to.
    const ends = await endsOf(new Map(), options.failOnDataLoss ? topics : []);
    for (const topic of absentTopics(topics, ends)) context.logger.warn(`Kafka has nothing to read of ${topic}.`);
    // A pattern may match a topic that is not meant for us, and does no harm while it is empty.
    const toRead = [...ends.values()].filter(({ offset }) => offset > 0 || topics.length > 0);
    await checkReaderRights(cluster, toRead, group, context.logger);
  }

  async function lag(position: Position): Promise<Lag> {
    const from = fromPosition(position);
    const ignoreLoss = (): void => {};
    const backlog = await findBacklog(from, await logs.subscribedEnds(from), logs, ignoreLoss);
    const sample = backlog
      .toSorted((a, b) => b.size - a.size)
      .slice(0, LAG_SAMPLE.partitions)
      .map((range) => rangeOf(range, range.start, Math.min(range.end, range.start + LAG_SAMPLE.offsets)));
    let oldestAt: number | undefined;
    await readRanges(
      sample,
      {
        message(_bytes, _start, _end, { timestamp = -1 }) {
          if (timestamp >= 0) oldestAt = Math.min(oldestAt ?? timestamp, timestamp);
        },
        from() {},
        reject() {},
        full: false,
        async flush() {},
      },
      ignoreLoss,
      new AbortController().signal,
    );
    return { records: totalSize(backlog), oldestAt };
  }

  /** With no generation and no member, a commit needs no join. Kafka takes it while the group has no members. */
  async function commitOffsets(groupId: string, end: Position): Promise<void> {
    const offsets = byTopic(fromPosition(end).values(), ({ partition, offset }) => ({
      partition,
      offset,
      metadata: '',
    }));
    const request = { groupId, groupGenerationId: -1, memberId: '', topics: offsets };
    const { responses } = await cluster.send(await cluster.coordinator('group', groupId), 'OffsetCommit', request);
    for (const { errorCode } of responses.flatMap(({ partitions }) => partitions)) {
      if (errorCode === ErrorCode.unknownMemberId) {
        const message = `Cannot commit offsets to the group ${groupId}, as consumers are in it.`;
        throw new MillraceError('SOURCE_FAILED', `${message} Give kafka.group.id a group of its own.`);
      }
      if (errorCode !== ErrorCode.unknownTopicOrPartition)
        expectSuccess(errorCode, `commit offsets to the group ${groupId}`, 'Read on it and on its topics');
    }
  }

  async function columns(declared: Field[] | undefined): Promise<Field[]> {
    const given = schemas && valuesHaveSchema(options) ? declared : columnsOf(options.valueFormat, declared);
    const subscribed = async (): Promise<string[]> =>
      namedTopics(options) ?? topicsOf((await endsOf(new Map(), [])).values());
    return schemas ? schemas.columns(given, subscribed) : (given as Field[]);
  }

  return {
    values: valuesOf(options),
    decoder: schemas?.decoder,
    drift: schemas?.drift,
    conversion: conversionOf(options),
    check,
    columns,
    start,
    async countBefore(position) {
      const from = fromPosition(position);
      const firsts = await logs.offsetsAt([...from.values()], () => EARLIEST);
      const passed = [...firsts].map(([name, first]) => Math.max(0, (from.get(name)?.offset ?? 0) - first.offset));
      return { records: passed.reduce((sum, count) => sum + count, 0) };
    },
    horizon: async (from) => toPosition((await endsAfter(fromPosition(from))).values()),
    async plan(request) {
      const from = fromPosition(request.from);
      const backlog = await findBacklog(from, await endsAfter(from), logs, onDataLoss);
      const plan = planBatch(backlog, request, options, context.clock.now());
      // After the ends are known, so that each planned record's schema is in the registry by now.
      if (plan?.ranges[0]) await schemas?.watch(plan.ranges[0].topic);
      return plan;
    },
    read: (ranges, out, signal) => readRanges(ranges, out, onDataLoss, signal),
    halve(range) {
      const [first, second] = cut(range, 2);
      return first && second && [first, second];
    },
    async committed(end) {
      if (group !== undefined) await cluster.attempt(() => commitOffsets(group, end));
    },
    lag,
    async close() {
      schemas?.close();
      await cluster.close();
    },
  };
}

export async function openKafkaSource(
  options: SourceOptions,
  context: SourceContext,
): Promise<Source<Position, OffsetRange>> {
  if (!usesSchemas(options)) return createKafkaSource(options, context);
  const { openSchemaReading } = await import('../schemas/schema-reading.ts');
  const schemas = await openSchemaReading(options, context, { code: 'SOURCE_FAILED', path: ['source'] });
  return createKafkaSource(options, context, schemas);
}
