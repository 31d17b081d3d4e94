import { startIcebergCatalog } from '../../../scripts/services/iceberg.ts';
import { LOOPBACK } from '../../../scripts/services/server.ts';
import type { Framing } from '../../support/fault-proxy.ts';
import { filesOf, queryFiles, restMetadata, snapshotOf } from '../../support/iceberg/reader.ts';
import type { OutputRow } from '../tally.ts';
import type { Target } from '../targets.ts';
import type { Destination, Setting } from './destination.ts';

const TABLE = 'soak.output';

const httpFraming: Framing = (bytes) => {
  const head = bytes.indexOf('\r\n\r\n');
  return head < 0
    ? undefined
    : head + 4 + Number(/content-length: (\d+)/i.exec(bytes.toString('latin1', 0, head))?.[1] ?? 0);
};

const request = (name: string, pattern: RegExp): Target => ({
  name,
  matches: (bytes) => pattern.test(bytes.toString('latin1')),
});

export async function iceberg({ behindProxy }: Setting): Promise<Destination> {
  const catalog = await startIcebergCatalog();
  const port = await behindProxy(Number(new URL(catalog.uri).port), httpFraming);
  const current = async () => snapshotOf(await restMetadata(catalog.uri, TABLE));

  return {
    // Few snapshots are kept, so that faults meet expiry too.
    sink: {
      format: 'iceberg',
      catalog: { uri: `http://${LOOPBACK}:${port}`, timeout: '2s' },
      table: TABLE,
      retainSnapshots: 10,
    },
    reader() {
      let [seen, seenId] = [[] as string[], undefined];
      return {
        async read() {
          const snapshot = await current();
          if (snapshot?.['snapshot-id'] === seenId) return [];
          // A file that is listed twice is read twice, as an engine would.
          const fresh = await filesOf(snapshot);
          const all = [...fresh];
          for (const known of seen) {
            if (!fresh.includes(known)) throw new Error(`${known} was withdrawn.`);
            fresh.splice(fresh.indexOf(known), 1);
          }
          [seen, seenId] = [all, snapshot['snapshot-id']];
          return (await queryFiles(fresh, 'n, text, label')) as unknown as OutputRow[];
        },
        hasReadAll: async () => (await current())?.['snapshot-id'] === seenId,
      };
    },
    isMidWrite: async (committed) => Number((await current())?.summary['total-records']) > committed,
    writes: [request('the commit', /^POST .*"add-snapshot"/s), request("the table's load", /^GET \S*\/tables\//)],
    unfence: { find: /(?<=isDone\d* = )isWritten\d*\([^()]*\)/, put: 'false' },
    close: catalog.stop,
  };
}
