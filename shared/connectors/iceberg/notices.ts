// What other engines have done to the table that its pipeline's owner should hear of. None of it stops the pipeline.
import type { ConnectorContext } from '../../kit/connector.ts';
import { ledgerEntry } from './snapshots/ledger.ts';
import { ancestry, type Metadata } from './table/metadata.ts';
import { showSpec } from './table/spec.ts';
import type { Target, Wishes } from './table/target.ts';

export type Notifier = (metadata: Metadata, target: Target) => void;

/** `fresh` is the table that the pipeline would make. Each warning is given once. */
export function createNotifier({ label }: Wishes, fresh: Target, { logger, pipelineId }: ConnectorContext): Notifier {
  const given = new Set<string>();
  const wanted = showSpec(fresh.spec, fresh.schema);
  let uuid: string | undefined;

  return (metadata, { renames, spec, schema }) => {
    const warnings = renames.map(
      ({ from, to }) =>
        `The column ${from} of ${label} is now named ${to}, and is still written. Rename it in sql too.`,
    );
    const actual = showSpec(spec, schema);
    if (wanted && wanted.toLowerCase() !== actual.toLowerCase()) {
      warnings.push(
        `${label} is partitioned by ${actual || 'nothing'}, and is written so. partitionBy is only for a new table: alter this one to partition it by ${wanted}.`,
      );
    }
    if (uuid && uuid !== metadata['table-uuid'])
      warnings.push(`${label} was dropped and made again. Earlier batches are not written again.`);
    uuid = metadata['table-uuid'];

    const entry = ledgerEntry(metadata, pipelineId);
    const last = metadata.snapshots.find((snapshot) => String(snapshot['snapshot-id']) === entry?.snapshot);
    const line = ancestry(metadata);
    // Where expiry has cut the line short of that snapshot, nothing can be said.
    if (last && !line.includes(last) && (line.at(-1)?.['sequence-number'] ?? 0) < Number(last['sequence-number'])) {
      warnings.push(
        `${label} was rolled back to before batch ${entry?.batchId}. The batches that it lost are not written again.`,
      );
    }
    for (const warning of warnings) if (!given.has(warning)) logger.warn(warning);
    for (const warning of warnings) given.add(warning);
  };
}
