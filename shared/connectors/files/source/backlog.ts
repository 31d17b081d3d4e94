import { childPath, type FileInfo, pathBelow } from '../../../storage/files/storage.ts';
import type { Candidate } from '../finding/settling.ts';
import type { SourceParts } from './parts.ts';
import type { FilePosition, TakenFile } from './position.ts';
import { changeSince, type Pin } from './range.ts';
import type { TakenFiles } from './taken-files.ts';

/** A file that waits to be read. */
export interface Waiting extends Candidate {
  /** For a file that has grown: how much of it was taken before. */
  after?: number;
}

export interface Backlog {
  /** The files that wait in the stretch that `position` is at, in the order of taking. Mostly that is the whole folder. */
  list(position: FilePosition): Promise<{ waiting: Waiting[]; next?: string }>;
  /** Those of an earlier list that still wait. */
  remaining(position: FilePosition, files: Waiting[]): Promise<Waiting[]>;
}

/** How many of the files taken last are looked at in every listing, to notice at once if one changes. */
const WATCHED_FILES = 100;
/** How often all the others are. */
const FULL_LISTING_EVERY = 10 * 60_000;

export function openBacklog({ format, options, context, listing, held }: SourceParts, taken: TakenFiles): Backlog {
  const home = context.resolvePath('.');
  /** The state in which each changed file was judged to need no reading, so that it is judged and named once. */
  const judged = new Map<string, string>();
  let generation = 0;
  let fullyListedAt = context.clock.now();

  async function lookupAt(position: FilePosition, files: FileInfo[]): Promise<(path: string) => TakenFile | undefined> {
    const find = await taken.at(position, listing.storage.atomic ? files.map(({ path }) => path) : undefined);
    const earlierHomes = position.homes?.filter((folder) => folder !== home) ?? [];
    return (path) => {
      const known = find(path);
      const relative = known || earlierHomes.length === 0 ? undefined : pathBelow(home, path);
      if (relative === undefined) return known;
      const [, ...state] = earlierHomes.map((folder) => find(childPath(folder, relative))).find(Boolean) ?? [];
      return state.length > 0 ? ([path, ...state] as TakenFile) : undefined;
    };
  }

  async function lastRead([path, modifiedAt, bytes, fingerprint]: TakenFile): Promise<Pin | undefined> {
    const redriven = await held.redriven(path);
    if (redriven?.takenAs === modifiedAt) return redriven;
    return bytes === undefined || fingerprint === undefined ? undefined : { bytes, modifiedAt, fingerprint };
  }

  /** What to read of a file that differs from when it was taken. */
  async function judge(file: FileInfo, known: TakenFile): Promise<{ after?: number } | undefined> {
    const state = `${file.bytes} ${file.modifiedAt}`;
    if (judged.get(file.path) === state) return undefined;
    const pin = await lastRead(known);
    const change = pin ? await changeSince(pin, file, listing.storage) : 'rewritten';
    const awaitsRedrive = (await held.holdOn(file.path)) === 'file';
    if (!awaitsRedrive && change === 'grown' && format.appendable) return { after: pin?.bytes };
    // Where files are cleaned away, a name that comes back is a new delivery.
    const isSame = change === 'none' && file.modifiedAt === pin?.modifiedAt;
    if (!awaitsRedrive && options.cleanSource !== 'off' && !isSame) return {};

    if (change !== 'none' && !judged.has(file.path)) {
      // A discard leaves the hold in place.
      const advice = awaitsRedrive
        ? 'To have it read, redrive its dead letter. If that has been discarded, give the file a new name.'
        : 'To have it read, give it a new name.';
      context.logger.warn(`${file.path} has changed since it was taken, and is not read again. ${advice}`);
    }
    judged.set(file.path, state);
    return undefined;
  }

  function dismissAllButNewest(done: FileInfo[]): void {
    if (options.cleanSource !== 'off' || listing.storage.atomic || done.length <= WATCHED_FILES) return;
    done.sort((one, other) => other.modifiedAt - one.modifiedAt);
    for (const { path } of done.slice(WATCHED_FILES)) listing.dismiss(path);
  }

  function ignoreOld(file: FileInfo, { plannedAt = Number.POSITIVE_INFINITY }: FilePosition): void {
    if (file.arrivedAt > plannedAt && !judged.has(file.path)) {
      judged.set(file.path, 'old');
      context.logger.warn(
        `${file.path} is not read: it is more than maxFileAge older than the newest file taken. If it is new, touch it.`,
      );
    } else if (!judged.has(file.path)) listing.dismiss(file.path);
  }

  return {
    async list(position) {
      // What was dismissed holds only for this position and later ones.
      if (position.generation < generation || context.clock.now() - fullyListedAt > FULL_LISTING_EVERY) {
        listing.forget();
        fullyListedAt = context.clock.now();
      }
      generation = position.generation;

      const { files, committed, next } = await listing.scan({ after: position.lap?.after });
      const find = await lookupAt(position, files);
      const whole = committed || listing.storage.atomic;
      const waiting: Waiting[] = [];
      const done: FileInfo[] = [];
      for (const file of files) {
        const known = find(file.path);
        if (known) {
          const changed = known[0] === file.path && !isAsTaken(file, known) ? await judge(file, known) : undefined;
          if (changed) waiting.push({ ...file, ...changed, whole });
          else done.push(file);
        } else if (file.modifiedAt < (position.cutoff ?? Number.NEGATIVE_INFINITY)) ignoreOld(file, position);
        else waiting.push({ ...file, whole });
      }
      dismissAllButNewest(done);
      const direction = options.latestFirst ? -1 : 1;
      waiting.sort((one, other) => direction * (one.modifiedAt - other.modifiedAt || (one.path < other.path ? -1 : 1)));
      return { waiting, next };
    },

    async remaining(position, files) {
      const find = await lookupAt(position, files);
      return files.filter(({ path, modifiedAt }) => !find(path) && modifiedAt >= (position.cutoff ?? modifiedAt));
    },
  };
}

function isAsTaken(file: FileInfo, [, modifiedAt, bytes = file.bytes, fingerprint]: TakenFile): boolean {
  if (file.etag && fingerprint && file.etag !== fingerprint) return false;
  // S3 gives milliseconds in some listings and whole seconds elsewhere.
  return bytes === file.bytes && Math.abs(file.modifiedAt - modifiedAt) < (file.etag ? 1000 : 1);
}
