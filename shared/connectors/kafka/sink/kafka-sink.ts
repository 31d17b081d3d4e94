import { setTimeout as sleep } from 'node:timers/promises';
import type { SealedTask, Sink, SinkContext } from '../../../kit/sink.ts';
import { MillraceError, messageOf } from '../../../support/errors.ts';
import { once } from '../../../support/once.ts';
import { createCluster } from '../client/cluster.ts';
import { checkWriterRights } from '../client/rights.ts';
import { CODEC_NAMES, loadBatchCodec } from '../records/codecs.ts';
import { describeLeftOut, findRecordColumns } from './columns.ts';
import { hasReached, peekAtLedger, settledLedger } from './ledger.ts';
import { isEncoded, isTopicName, type SinkOptions, writerIdOf } from './options.ts';
import { isEpochOver, startProducer, type TransactionalProducer } from './producer.ts';
import { type CountPartitions, type Refuse, routeRecords } from './routing.ts';
import { sendRoutes } from './send-routes.ts';
import { plainStaging } from './staged-records.ts';
import { createTransactionTimeout } from './transaction-timeout.ts';

/** After each time that it is fenced, a writer gives its rival this long to finish the task before fencing back. */
const GIVE_WAY = [500, 2000, 8000];
const LEDGER_POLL = 50;
/** A new topic takes a moment to reach every broker. */
const NEW_TOPIC_PAUSE = 500;
/** A blob in the checkpoint, which tells a ledger that was lost from one that never had an entry. */
const HAS_LEDGER = 'kafka-ledger';

export async function createKafkaSink(options: SinkOptions, context: SinkContext): Promise<Sink> {
  const columns = findRecordColumns(context.columns, options);
  const warnOfLeftOut = once(async () => {
    const warning = describeLeftOut(context.columns, columns);
    if (warning) context.logger.warn(warning);
  });
  const staging = isEncoded(options)
    ? await (await import('./encoded-records.ts')).encodedStaging(columns, options, context)
    : plainStaging(columns, context);
  const cluster = createCluster(options, 'sink', context);
  const writerId = writerIdOf(options, context.pipelineId);
  const timeout = createTransactionTimeout(options['kafka.transaction.timeout.ms'], context.logger);
  const noteLedger = once(() => context.blobs.put(HAS_LEDGER, Buffer.from(writerId)));
  /**
   * The producer of the last write, and the task that it wrote. While its epoch lasts nobody else can have written,
   * and once it is over the broker refuses it. So it may write a later task without a look at the ledger.
   */
  let kept: { producer: TransactionalProducer; batchId: number; index: number } | undefined;

  /** Asks once a task, so that added partitions are used from the next task on. */
  function partitionCounter(): CountPartitions {
    const counts = new Map<string, number>();
    return async (topics) => {
      const unknown = topics.filter((topic) => !counts.has(topic));
      let found = await cluster.attempt(() => cluster.partitionCounts(unknown));
      if (found.size < unknown.length) {
        await sleep(NEW_TOPIC_PAUSE);
        found = await cluster.attempt(() => cluster.partitionCounts(unknown));
      }
      for (const topic of unknown) counts.set(topic, found.get(topic) ?? 0);
      const { topic } = options;
      if (topic && counts.get(topic) === 0)
        await cluster.attempt(async () => Promise.reject(await cluster.missingTopic(topic)));
      return counts;
    };
  }

  async function transact(producer: TransactionalProducer, task: SealedTask): Promise<void> {
    const id = CODEC_NAMES.indexOf(options['kafka.compression.type']);
    const codec = await loadBatchCodec(id);
    const settings = {
      compression: codec && { id, codec },
      batchBytes: Math.min(options['kafka.batch.size'], options['kafka.max.request.size']),
      timestamp: context.clock.now(),
    };
    const countPartitions = partitionCounter();
    const exists = async (topic: string): Promise<boolean> =>
      isTopicName(topic) && Boolean((await countPartitions([topic])).get(topic));
    const refusals: { json: string; cause: string }[] = [];
    const startedAt = performance.now();
    let turn = task.batchId + task.index;
    try {
      for await (const block of staging.read(task, exists)) {
        const refused = [...(block.unfit ?? [])];
        const refuse: Refuse = (record, cause) => refused.push([record, cause]);
        const routes = await routeRecords(block, options, countPartitions, turn, refuse);
        await sendRoutes(producer, block.bytes, routes, settings, refuse);
        turn += routes.length;
        const rows = refused.length > 0 ? await block.rowsOf(refused.map(([record]) => record)) : [];
        for (const [index, [, cause]] of refused.entries()) refusals.push({ json: rows[index] as string, cause });
      }
      await task.reject(refusals);
      await producer.commit(task);
    } catch (error) {
      if (isEpochOver(error)) timeout.endedAfter(performance.now() - startedAt);
      await producer.abandon(error);
      throw error;
    }
    if (producer.reusable) kept = { producer, batchId: task.batchId, index: task.index };
    if (refusals.length < task.rowCount) await noteLedger();
  }

  /** Resolves to the error if the producer's epoch ended under it. */
  const tryTransact = (producer: TransactionalProducer, task: SealedTask): Promise<unknown> =>
    transact(producer, task).catch((error: unknown) => (isEpochOver(error) ? error : Promise.reject(error)));

  async function writtenWithin(milliseconds: number, task: SealedTask): Promise<boolean> {
    for (const deadline = performance.now() + milliseconds; ; await sleep(LEDGER_POLL)) {
      if (hasReached(await peekAtLedger(cluster, writerId), task)) return true;
      if (performance.now() >= deadline) return false;
    }
  }

  async function topicsOf(task: SealedTask): Promise<string[]> {
    if (options.topic !== undefined) return [options.topic];
    const names = await staging.topicsIn(task);
    const counts = await cluster.attempt(() => cluster.partitionCounts(names.filter(isTopicName)));
    return [...counts.keys()];
  }

  const warnIfLedgerLost = once(async () => {
    if (!(await context.blobs.get(HAS_LEDGER))) return;
    context.logger.warn(
      `Kafka no longer has the record of what ${writerId} wrote: it expired, or its group, topic or cluster was ` +
        'replaced. If a run stopped while it wrote the batch that is now open, those rows are written again.',
    );
  });

  async function write(task: SealedTask): Promise<void> {
    await warnOfLeftOut();
    if (task.rowCount === 0) return;
    const last = kept;
    if (last) {
      if (hasReached([last], task)) return;
      kept = undefined;
      if (!(await tryTransact(last.producer, task))) return;
    }
    let fenced: unknown;
    for (const patience of [0, ...GIVE_WAY]) {
      // Looking first lets a late or repeated attempt leave without fencing the writer that is at work.
      if (await writtenWithin(patience, task)) return;
      const topics = await topicsOf(task);
      const request = options['kafka.request.timeout.ms'];
      const producer = await timeout.use((transaction) => startProducer(cluster, writerId, { transaction, request }));
      // Only now is the answer final: no earlier writer can commit any more.
      const entries = await settledLedger(cluster, writerId, topics);
      if (hasReached(entries, task)) return;
      if (entries.length === 0) await warnIfLedgerLost();
      fenced = await tryTransact(producer, task);
      if (!fenced) return;
    }
    const causes =
      "Another runner keeps taking it over, the network loses its requests, or a quota holds the task past the broker's " +
      `transaction.max.timeout.ms. Last: ${messageOf(fenced)}`;
    throw new MillraceError('SINK_FAILED', `Kafka keeps ending the transaction of ${writerId}. ${causes}`, {
      cause: fenced,
      retryable: true,
    });
  }

  return {
    async check() {
      await warnOfLeftOut();
      await partitionCounter()(options.topic === undefined ? [] : [options.topic]);
      await cluster.attempt(() => checkWriterRights(cluster, writerId, options.topic));
      await peekAtLedger(cluster, writerId);
      await staging.check?.();
    },
    stage: staging.stage,
    write,
    async close() {
      cluster.close();
      staging.close?.();
    },
  };
}
