// The new checkpoint has a new pipeline id. With the old one, a sink would skip whatever came under a batch id that it
// has seen, and a position that is a little early would lose rows in place of repeating them.
import { type Checkpoint, openCheckpoint } from '../../shared/checkpoint/checkpoint.ts';
import { openStores } from '../../shared/checkpoint/stores/open-stores.ts';
import type { LastWritten } from '../../shared/kit/sink.ts';
import { DEFAULT_SINK, type SinkConfig, saidBy, sinkId } from '../../shared/pipeline/sinks.ts';
import { SOURCE_PREFIX } from '../../shared/runtime/connectors.ts';
import { MillraceError, messageOf } from '../../shared/support/errors.ts';
import { redact } from '../../shared/support/redact.ts';
import { fromCheckpoint, fromLog, fromPosition, type LastKnown } from '../recovery/last-known.ts';
import { locateCheckpoint } from '../target/checkpoint-location.ts';
import { secretsIfAtHand, type Target, type Verb } from '../target/target.ts';

interface RecoverFlags {
  from?: string;
  log?: string;
  position?: string;
  name?: string;
  yes?: boolean;
}

interface Found {
  sink: SinkConfig;
  written: LastWritten[] | null;
  repeats: Repeats;
}

const LOST = [
  'These are not carried over:',
  '  state: aggregates start from nothing, and in update or complete mode replace the totals in the sink; dropDuplicates forgets its keys',
  '  dead letters that waited for a redrive',
  '  what `set`, `pause` and `rules pin` had put in force, and the history of the rules',
];

export const recover: Verb<RecoverFlags> = async (target, flags) => {
  const reader = await target.open('read', secretsIfAtHand);
  const begun = await reader.checkpoint.facts.start.get().catch((error: unknown) => {
    if (error instanceof MillraceError && error.code === 'CHECKPOINT_DAMAGED') return true;
    throw error;
  });
  if (begun) throw alreadyBegun(target);
  const pipeline = await target.inForce(reader);

  const { name = target.name } = flags;
  const place = flags.from && locateCheckpoint(flags.from, { name, folder: '.' });
  const old = place ? openCheckpoint(await openStores(place, { create: false })) : undefined;
  let known: LastKnown | undefined;
  if (old) known = await fromCheckpoint(old);
  else if (flags.log !== undefined) known = await fromLog(flags.log, name);
  else if (flags.position !== undefined) known = fromPosition(flags.position);

  const found: Found[] = [];
  for (const sink of pipeline.sinks) {
    const written = await reader.connectors.lastWritten(pipeline, sink, known?.pipelineId).catch((error: unknown) => {
      target.logger.warn(redact(saidBy(sink, `The sink cannot be asked what it holds. ${messageOf(error)}`)));
      return undefined;
    });
    found.push({ sink, written: written ?? null, repeats: known ? repeatsAfter(known, sink, written) : null });
  }
  const shown = found.flatMap(({ sink, written }) =>
    (written ?? []).map(({ pipelineId, batchId, index }) =>
      saidBy(sink, `The sink holds output of pipeline id ${pipelineId} up to batch ${batchId}, task ${index}.`),
    ),
  );
  const sinks = Object.fromEntries(found.map(({ sink, ...rest }) => [sink.name, rest]));
  const alone = sinks[DEFAULT_SINK];
  const details = found.length === 1 && alone ? alone : { written: null, repeats: null, sinks };
  if (!known) {
    const ask = 'Say where the old checkpoint stood, with --from, --log or --position.';
    if (flags.yes) throw new MillraceError('BAD_USAGE', ask);
    return target.show({ started: false, ...details, repeats: undefined }, [...shown, ask].join('\n'));
  }

  if (flags.yes) await start(target, known, old);
  const lines = [
    `${target.name} ${flags.yes ? 'will' : 'would'} go on from ${JSON.stringify(known.position).slice(0, 2000)}.`,
    ...shown,
    ...found.map(({ sink, repeats }) => saidBy(sink, describeRepeats(known, repeats))),
    ...LOST,
    flags.yes
      ? 'Do not run the old checkpoint again.'
      : 'Nothing is changed yet. Stop every runner of the old checkpoint, and add --yes.',
  ];
  await target.show({ started: Boolean(flags.yes), ...known, ...details }, lines.join('\n'));
};

function alreadyBegun({ name }: Target): MillraceError {
  return new MillraceError(
    'BAD_USAGE',
    `${name} has a position on this checkpoint already. Recover into a new one, with --checkpoint or another name; or move this one's folder, and give that to --from.`,
  );
}

/** The old batches that are written again. Null where that cannot be known. */
function repeatsAfter(
  { pipelineId, batchId }: LastKnown,
  { name }: SinkConfig,
  written: LastWritten[] | undefined,
): Repeats {
  const id = pipelineId && sinkId(pipelineId, name);
  const last = written?.find((entry) => entry.pipelineId === id);
  if (!last || batchId === undefined) return null;
  return last.batchId <= batchId ? 'none' : { fromBatch: batchId + 1, toBatch: last.batchId, toTask: last.index };
}

type Repeats = null | 'none' | { fromBatch: number; toBatch: number; toTask: number };

function describeRepeats({ batchId }: LastKnown, repeats: Repeats): string {
  if (repeats === 'none')
    return `That is the end of batch ${batchId}, and the sink holds nothing later, so no row repeats and none is skipped.`;
  if (repeats)
    return `The rows of batch ${repeats.fromBatch} up to batch ${repeats.toBatch}, task ${repeats.toTask}, will be written again. None is skipped.`;
  if (batchId !== undefined)
    return `Whatever was written after batch ${batchId} will be written again. The sink does not show how much that is.`;
  return 'Nothing can confirm this position. Input after it that was written will repeat, and input before it that was not will be skipped.';
}

async function start(target: Target, { position }: LastKnown, old: Checkpoint | undefined): Promise<void> {
  const runtime = await target.open('write', secretsIfAtHand);
  const { facts, blobs } = runtime.checkpoint;
  const pipeline = await target.inForce(runtime);
  // A position may point into these, as a file source's does to its list of the files that it has read.
  for (const key of (await old?.blobs.list(SOURCE_PREFIX)) ?? []) {
    const bytes = await old?.blobs.get(key);
    if (bytes) await blobs.put(key, bytes);
  }

  // The start is stored for good, so the source tries it first.
  try {
    const trial = await target.open('read');
    await (await trial.connectors.source(await target.inForce(trial))).plan({ from: position });
  } catch (cause) {
    const isOutOfReach = cause instanceof MillraceError && cause.retryable && cause.code !== 'CHECKPOINT_DAMAGED';
    if (!isOutOfReach)
      throw new MillraceError(
        'BAD_USAGE',
        `The source cannot go on from that position, so none is stored. ${messageOf(cause)}`,
        { cause },
      );
    target.logger.warn(redact(`The position is stored untried. ${messageOf(cause)}`));
  }
  const wanted = { source: pipeline.source.definition.name, position };
  // A run that started meanwhile may have settled it first.
  if (JSON.stringify(await facts.start.settle(async () => wanted)) !== JSON.stringify(wanted))
    throw alreadyBegun(target);
}
