import { randomUUID } from 'node:crypto';
import { damagedBlob } from '../storage/blobs.ts';
import { MillraceError } from '../support/errors.ts';
import type { Json } from '../support/json.ts';
import { type ListOptions, MAX_ENTRY_BYTES, type Stores } from './stores/stores.ts';

/**
 * The newest layout of an entry. A release reads every version up to its own, and stamps each entry with the oldest
 * that it can. Format 2 is for dead letters that name their sinks, and for a seal that leaves letters for the merge.
 */
export const FORMAT_VERSION = 2;

type Envelope = { format: number; body?: Json; blob?: string };

/** One typed stream of the log. It stamps the format version, and moves an entry too large for the log to a blob. */
export interface Journal<Entry> {
  get(key: string): Promise<Entry | undefined>;
  /** The first write of a key wins; every caller gets the winner. */
  add(key: string, entry: Entry, format?: number): Promise<{ created: boolean; entry: Entry }>;
  list(options?: ListOptions): Promise<{ key: string; entry: Entry }[]>;
  last(): Promise<{ key: string; entry: Entry } | undefined>;
  /** Deletes the entries whose keys sort before `key`, and returns their keys. */
  deleteBefore(key: string): Promise<string[]>;
}

export function openJournal<Entry>({ log, blobs }: Stores, stream: string): Journal<Entry> {
  async function unwrap(key: string, value: Json): Promise<Entry> {
    const { format, body, blob } = value as Envelope;
    if (format > FORMAT_VERSION) {
      throw new MillraceError(
        'CHECKPOINT_TOO_NEW',
        `The checkpoint entry ${stream}/${key} has format ${format}, and this release reads up to ${FORMAT_VERSION}. Upgrade Millrace.`,
      );
    }
    if (blob === undefined) return body as Entry;
    const bytes = await blobs.get(blob);
    if (!bytes) throw damagedBlob(blob, 'is missing');
    try {
      return JSON.parse(bytes.toString()) as Entry;
    } catch (error) {
      throw damagedBlob(blob, 'is not whole', error);
    }
  }

  async function wrap(key: string, entry: Entry, format: number): Promise<Envelope> {
    const bytes = Buffer.from(JSON.stringify(entry));
    if (bytes.length < MAX_ENTRY_BYTES - 100) return { format, body: entry as Json };
    const blob = `entries/${stream}/${key}/${randomUUID()}.json`;
    await blobs.put(blob, bytes);
    return { format, blob };
  }

  async function list(options?: ListOptions): Promise<{ key: string; entry: Entry }[]> {
    const entries = await log.list(stream, options);
    return Promise.all(entries.map(async ({ key, value }) => ({ key, entry: await unwrap(key, value) })));
  }

  return {
    list,
    last: async () => (await list({ descending: true, limit: 1 }))[0],
    async get(key) {
      const value = await log.get(stream, key);
      return value === undefined ? undefined : unwrap(key, value);
    },
    async add(key, entry, format = 1) {
      const { created, value } = await log.putIfAbsent(stream, key, await wrap(key, entry, format));
      return { created, entry: created ? entry : await unwrap(key, value) };
    },
    async deleteBefore(key) {
      const old = (await log.list(stream, { after: key, descending: true })).reverse();
      const keys = old.map((entry) => entry.key);
      await log.delete(stream, keys);
      for (const entry of old) {
        if ((entry.value as Envelope).blob) await blobs.deleteAll(`entries/${stream}/${entry.key}/`);
      }
      return keys;
    },
  };
}
