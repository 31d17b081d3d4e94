// The last batch that each checkpoint wrote is a property of the table, set in the commit that adds its snapshot.
// A snapshot's own summary would not do: other engines expire snapshots.
import type { LastWritten, SealedBatch } from '../../../kit/sink.ts';
import { MillraceError } from '../../../support/errors.ts';
import { contentHash } from '../../../support/json.ts';
import type { Long, Metadata, Properties, Snapshot } from '../table/metadata.ts';

const PROPERTY = 'millrace.written.';
const SUMMARY = { pipelineId: 'millrace.pipeline-id', batchId: 'millrace.batch-id' };
const FORMAT = 1;

export interface LedgerEntry {
  format: number;
  batchId: number;
  /** Its id, as text. */
  snapshot: string;
  tasks?: number;
  /** Tells the batch from another with its number. */
  digest?: string;
}

export const isOwnSnapshot = ({ summary }: Snapshot): boolean =>
  summary?.[SUMMARY.pipelineId] !== undefined && summary.operation === 'append';

const digestOf = ({ tasks }: SealedBatch): string =>
  contentHash(JSON.stringify(tasks.map(({ rowCount, files }) => [rowCount, files.map(({ bytes }) => bytes)])));

/** What a commit of this batch sets, on the table and on its snapshot. */
export function recordOf(
  pipelineId: string,
  batch: SealedBatch,
  id: Long,
): { properties: Properties; summary: Properties } {
  const { batchId, tasks } = batch;
  const entry: LedgerEntry = {
    format: FORMAT,
    batchId,
    snapshot: String(id),
    tasks: tasks.length,
    digest: digestOf(batch),
  };
  return {
    properties: { [PROPERTY + pipelineId]: JSON.stringify(entry) },
    summary: { [SUMMARY.pipelineId]: pipelineId, [SUMMARY.batchId]: String(batchId) },
  };
}

export function ledgerEntry({ properties, snapshots }: Metadata, pipelineId: string): LedgerEntry | undefined {
  const text = properties[PROPERTY + pipelineId];
  if (text !== undefined) return parseEntry(PROPERTY + pipelineId, text);
  // Someone has unset the property.
  return snapshots
    .filter(({ summary }) => summary?.[SUMMARY.pipelineId] === pipelineId)
    .map(({ summary, 'snapshot-id': id }) => ({
      format: FORMAT,
      batchId: Number(summary?.[SUMMARY.batchId]),
      snapshot: String(id),
    }))
    .sort((a, b) => b.batchId - a.batchId)[0];
}

function parseEntry(name: string, text: string): LedgerEntry {
  let entry: Partial<LedgerEntry> | undefined;
  try {
    entry = JSON.parse(text);
  } catch {
    // It is refused below.
  }
  if (Number(entry?.format) > FORMAT) {
    throw new MillraceError(
      'CHECKPOINT_TOO_NEW',
      `A newer Millrace wrote the table's property ${name}. Upgrade to go on.`,
    );
  }
  if (Number.isInteger(entry?.batchId)) return entry as LedgerEntry;
  throw new MillraceError(
    'SINK_FAILED',
    `The table's property ${name} has been edited. Unset it, and the last batch is taken from the table's snapshots.`,
  );
}

/** Whether the table has this batch. A runner that is merely late finds the batch committed, and drops the error. */
export function isWritten(entry: LedgerEntry | undefined, batch: SealedBatch, label: string): boolean {
  if (!entry || entry.batchId < batch.batchId) return false;
  if (entry.batchId === batch.batchId && (entry.digest ?? digestOf(batch)) === digestOf(batch)) return true;
  const has =
    entry.batchId > batch.batchId
      ? `batch ${entry.batchId}, which is after batch ${batch.batchId}`
      : `another batch ${entry.batchId}`;
  throw new MillraceError(
    'SINK_FAILED',
    `${label} already has this checkpoint's ${has}. That happens when a checkpoint is copied, or restored from a backup. Go on from the newer checkpoint; or \`millrace recover --from\` starts a new one where this one ends, and says what will repeat.`,
  );
}

export function lastWrittenIn(metadata: Metadata, ownId: string): LastWritten[] {
  const ids = Object.keys(metadata.properties).flatMap((name) =>
    name.startsWith(PROPERTY) ? name.slice(PROPERTY.length) : [],
  );
  return [...new Set([ownId, ...ids])].flatMap((pipelineId) => {
    const entry = ledgerEntry(metadata, pipelineId);
    return entry ? { pipelineId, batchId: entry.batchId, index: (entry.tasks ?? 1) - 1 } : [];
  });
}
