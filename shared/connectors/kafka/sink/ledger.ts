// The ledger names the last task written. It is a committed offset's metadata in a group of the pipeline's own,
// because that is the one thing besides records that a Kafka transaction can carry.
import { compareTasks, type TaskId } from '../../../support/task-order.ts';
import type { Cluster } from '../client/cluster.ts';
import { ErrorCode, expectSuccess } from '../client/errors.ts';
import type { ByTopic, CommittedOffset } from '../client/messages.ts';

const PARTITION = 0;

/** It is entered under every topic that the task wrote to, since deleting a topic deletes its offsets. */
export function ledgerEntry({ batchId, index }: TaskId, topics: Iterable<string>): ByTopic<CommittedOffset> {
  const metadata = JSON.stringify({ millrace: 1, batch: batchId, task: index });
  return [...topics].map((topic) => ({ topic, partitions: [{ partition: PARTITION, offset: 0, metadata }] }));
}

/** Tasks are written in order, so a later entry covers a task too. */
export function hasReached(entries: TaskId[], task: TaskId): boolean {
  return entries.some((entry) => compareTasks(entry, task) >= 0);
}

/** The entries under all topics. Where a transaction is still ending, the entry before it answers. */
export function peekAtLedger(cluster: Cluster, groupId: string): Promise<TaskId[]> {
  return fetchEntries(cluster, groupId, undefined, false);
}

/**
 * The same, after waiting for any transaction that is still ending. `topics` are those that the task writes to. They
 * are asked for by name because Kafka 3's answer for all topics leaves out one whose first entry is still pending.
 */
export async function settledLedger(cluster: Cluster, groupId: string, topics: string[]): Promise<TaskId[]> {
  const named = topics.length > 0 ? await fetchEntries(cluster, groupId, topics, true) : [];
  return [...named, ...(await fetchEntries(cluster, groupId, undefined, true))];
}

function fetchEntries(
  cluster: Cluster,
  groupId: string,
  names: string[] | undefined,
  requireStable: boolean,
): Promise<TaskId[]> {
  const action = `give the offsets of the group ${groupId}`;
  return cluster.attempt(async () => {
    const request = { groupId, topics: names?.map((topic) => ({ topic, partitions: [PARTITION] })), requireStable };
    const reply = await cluster.send(await cluster.coordinator('group', groupId), 'OffsetFetch', request);
    if (reply.errorCode === ErrorCode.groupIdNotFound) return [];
    expectSuccess(reply.errorCode, action, `Read on the group ${groupId}`);
    return reply.topics.flatMap(({ topic, partitions }) =>
      partitions.flatMap(({ errorCode, metadata }) => {
        if (errorCode !== ErrorCode.groupIdNotFound) expectSuccess(errorCode, action, `Read on the topic ${topic}`);
        if (!metadata.startsWith('{"millrace":')) return [];
        const { batch, task } = JSON.parse(metadata);
        return { batchId: batch, index: task };
      }),
    );
  });
}
