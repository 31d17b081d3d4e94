import type { TaskId } from '../../../support/task-order.ts';
import type { Cluster } from '../client/cluster.ts';
import { ErrorCode, errorCodeOf, expectSuccess, refusal } from '../client/errors.ts';
import { KafkaFailure } from '../client/failure.ts';
import {
  byTopic,
  type Messages,
  nameOf,
  type Outcome,
  type Producer,
  type TopicPartition,
} from '../client/messages.ts';
import type { BatchHeader } from '../records/write-batch.ts';
import { ledgerEntry } from './ledger.ts';

export interface PendingBatch extends TopicPartition {
  count: number;
  encode(header: Pick<BatchHeader, 'producerId' | 'producerEpoch' | 'sequence'>): Buffer;
}

/** One epoch of the pipeline's transactional id, which runs one transaction at a time. After an error, `abandon` it. */
export interface TransactionalProducer {
  /** Sends at most one batch a partition. Gives the error code of each that the broker refused for its content. */
  send<Batch extends PendingBatch>(batches: Batch[]): Promise<Map<Batch, number>>;
  /** Commits what was sent together with the ledger entry for `task`. */
  commit(task: TaskId): Promise<void>;
  /**
   * Tries once to abort, so that readers need not wait for the transaction to time out. It does so by ending the epoch.
   * A plain abort leaves the epoch open, and before Kafka 3.6 a write that lands after it joins our next transaction.
   */
  abandon(error: unknown): Promise<void>;
  /** False once a request of ours may still be on its way: it could otherwise land in a later transaction. */
  readonly reusable: boolean;
}

const REFUSED_CONTENT: number[] = [ErrorCode.messageTooLarge, ErrorCode.recordListTooLarge, ErrorCode.invalidRecord];

const EPOCH_OVER: (number | undefined)[] = [
  ErrorCode.invalidProducerEpoch,
  ErrorCode.producerFenced,
  ErrorCode.invalidTransactionState,
  ErrorCode.invalidProducerIdMapping,
  ErrorCode.unknownProducerId,
  ErrorCode.outOfOrderSequence,
];

/** A request got no answer and is not safe to repeat in its epoch. */
class Unanswered extends KafkaFailure {}

/** Whether another writer took the transactional id, the broker timed out or forgot ours, or we had to give it up. */
export function isEpochOver(error: unknown): boolean {
  return EPOCH_OVER.includes(errorCodeOf(error)) || (error instanceof Error && error.cause instanceof Unanswered);
}

/** Takes the transactional id. That fences every earlier holder, and ends any transaction that one left open. */
export async function startProducer(
  cluster: Cluster,
  transactionalId: string,
  timeouts: { transaction: number; request: number },
): Promise<TransactionalProducer> {
  const coordinator = (): ReturnType<Cluster['coordinator']> => cluster.coordinator('transaction', transactionalId);
  const nextEpoch = async (): Promise<Messages['InitProducerId']['reply']> =>
    cluster.send(await coordinator(), 'InitProducerId', { transactionalId, transactionTimeout: timeouts.transaction });
  const producer: Producer = await cluster.attempt(async () => {
    const { errorCode, producerId, producerEpoch } = await nextEpoch();
    expectSuccess(errorCode, `start transactions as ${transactionalId}`, 'Write on that transactional id');
    return { transactionalId, producerId, producerEpoch };
  });
  const sequences = new Map<string, number>();
  const enlisted = new Map<string, TopicPartition>();
  let reusable = true;

  const send: Cluster['send'] = (to, api, request) =>
    cluster.send(to, api, request).catch((error: unknown) => {
      reusable = false;
      throw error;
    });

  function expectAll(outcomes: Outcome[], action: string, right: string): void {
    const failures = outcomes.filter(({ errorCode }) => errorCode !== 0);
    const cause = failures.find(({ errorCode }) => errorCode !== ErrorCode.operationNotAttempted) ?? failures[0];
    expectSuccess(cause?.errorCode ?? 0, action, right);
  }

  async function enlist(partitions: TopicPartition[]): Promise<void> {
    const topics = byTopic(partitions, ({ partition }) => partition);
    const { errors } = await send(await coordinator(), 'AddPartitionsToTxn', { ...producer, topics });
    expectAll(
      errors.flatMap(({ partitionErrors }) => partitionErrors),
      `write to ${topics.map(({ topic }) => topic).join(', ')}`,
      'Write there',
    );
    for (const { topic, partition } of partitions) enlisted.set(nameOf({ topic, partition }), { topic, partition });
  }

  /** Sending a batch again is harmless: the broker knows it by its sequence number, whichever copy is first. */
  async function produce(batches: (TopicPartition & { batch: Buffer })[], answers: Map<string, number>): Promise<void> {
    const unanswered = batches.filter((batch) => !answers.has(nameOf(batch)));
    const requests = [...(await cluster.byLeader(unanswered))].map(async ([leader, led]) => {
      if (!leader) throw refusal(ErrorCode.unknownTopicOrPartition, `write to ${led.map(nameOf).join(', ')}`);
      const request = {
        transactionalId,
        timeout: timeouts.request,
        topics: byTopic(led, (item) => item),
      };
      const { topics } = await send(leader, 'Produce', request);
      for (const { topicName, partitions } of topics) {
        for (const { partition, errorCode } of partitions) {
          const name = nameOf({ topic: topicName, partition });
          if (errorCode !== 0 && !REFUSED_CONTENT.includes(errorCode)) throw refusal(errorCode, `write to ${name}`);
          answers.set(name, errorCode);
        }
      }
    });
    for (const result of await Promise.allSettled(requests)) if (result.status === 'rejected') throw result.reason;
  }

  /**
   * Nothing marks a copy of this request as one. If it landed after the commit it would stay pending for ever, or put
   * the ledger back, so without an answer the transaction is given up.
   */
  async function record(task: TaskId): Promise<void> {
    const groupId = transactionalId;
    const names = [...new Set([...enlisted.values()].map(({ topic }) => topic))];
    const { errorCode } = await send(await coordinator(), 'AddOffsetsToTxn', { ...producer, groupId });
    expectSuccess(errorCode, `use the group ${groupId}`, 'Read on it');
    const request = { ...producer, groupId, topics: ledgerEntry(task, names) };
    const reply = await send(await cluster.coordinator('group', groupId), 'TxnOffsetCommit', request).catch(
      (cause: unknown) => {
        if (!(cause instanceof KafkaFailure && cause.retriable)) throw cause;
        throw new Unanswered(cause.message, { retriable: false, cause });
      },
    );
    expectAll(
      reply.topics.flatMap(({ partitions }) => partitions),
      `record the task in the group ${groupId}`,
      `Read on that group and on the topic ${names.join(', ')}`,
    );
  }

  return {
    get reusable() {
      return reusable;
    },
    async send<Batch extends PendingBatch>(batches: Batch[]) {
      const fresh = batches.filter((batch) => !enlisted.has(nameOf(batch)));
      if (fresh.length > 0) await cluster.attempt(() => enlist(fresh));
      const encoded = batches.map(({ topic, partition, encode }) => {
        const sequence = sequences.get(nameOf({ topic, partition })) ?? 0;
        return { topic, partition, batch: encode({ ...producer, sequence }) };
      });
      const answers = new Map<string, number>();
      await cluster.attempt(() => produce(encoded, answers));
      const refused = new Map<Batch, number>();
      for (const batch of batches) {
        const name = nameOf(batch);
        const errorCode = answers.get(name);
        if (errorCode) refused.set(batch, errorCode);
        else sequences.set(name, ((sequences.get(name) ?? 0) + batch.count) % 2 ** 31);
      }
      return refused;
    },
    async commit(task) {
      // Nothing was sent, so there is nothing that a repeat could double.
      if (enlisted.size === 0) return;
      await cluster.attempt(() => record(task));
      await cluster.attempt(async () => {
        const { errorCode } = await send(await coordinator(), 'EndTxn', { ...producer, transactionResult: true });
        expectSuccess(errorCode, `end the transaction of ${transactionalId}`);
      });
      enlisted.clear();
    },
    async abandon(error) {
      reusable = false;
      // A rival that has ended our epoch is left to its work.
      if (enlisted.size > 0 && !EPOCH_OVER.includes(errorCodeOf(error))) await nextEpoch().catch(() => {});
    },
  };
}
