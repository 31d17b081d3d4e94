// A catalog with Iceberg's REST API.
import { type HttpReply, httpFailure } from '../../../kit/http/failure.ts';
import type { ServiceContext } from '../../../kit/http-service.ts';
import { once } from '../../../support/once.ts';
import { forgetSecret, rememberSecret } from '../../../support/redact.ts';
import { completed, folderFor, type Metadata, type Properties } from '../table/metadata.ts';
import type { Catalog, Table, TableName } from './contract.ts';
import type { CatalogOptions } from './options.ts';
import { complaintOf, openRestClient } from './rest-client.ts';
import { openStore, plainPath, type Store } from './store.ts';

interface Loaded {
  metadata?: Metadata;
  'metadata-location'?: string | null;
  config?: Properties | null;
  'storage-credentials'?: { prefix: string; config: Properties }[] | null;
}

interface Access {
  settings: Properties;
  store: Store;
}

const SECRETS = ['token', 's3.secret-access-key', 's3.session-token'];
/** Older catalogs answer 400, not 409, when a commit to another branch has taken our numbers. */
const OVERTAKEN = /sequence number|first-row-id/i;

export function openRest(
  options: CatalogOptions,
  { namespace, name, label }: TableName,
  context: ServiceContext,
): Catalog {
  const { send, result } = openRestClient(options, context);
  let access: Access = { settings: {}, store: openStore() };

  const configured = once(async () => {
    const { warehouse } = options;
    const reply = await send(warehouse ? `config?warehouse=${encodeURIComponent(warehouse)}` : 'config');
    const { defaults, overrides } = result<Record<string, Properties>>(reply, "Check catalog's uri and warehouse.");
    const settings: Properties = { ...defaults, ...overrides };
    // Both come URL-encoded.
    const { prefix, 'namespace-separator': separator = '%1F' } = settings;
    const namespaces = prefix ? `${prefix.replace(/^\/|\/$/g, '')}/namespaces` : 'namespaces';
    const tables = `${namespaces}/${namespace.map(encodeURIComponent).join(separator)}/tables`;
    return { settings, namespaces, tables, table: `${tables}/${encodeURIComponent(name)}` };
  });

  /** Vended credentials run out, so each load brings them again. */
  async function accessFor(loaded: Loaded, metadata: Metadata): Promise<Access> {
    const folder = `${plainPath(folderFor(metadata, 'data'))}/`;
    const [vended] = (loaded['storage-credentials'] ?? [])
      .filter(({ prefix }) => folder.startsWith(prefix.replace(/^s3[an]/, 's3')))
      .sort((a, b) => b.prefix.length - a.prefix.length);
    const { token: _, ...general } = (await configured()).settings;
    const settings = { ...general, ...loaded.config, ...vended?.config };
    if (JSON.stringify(settings) === JSON.stringify(access.settings)) return access;
    for (const key of SECRETS) {
      if (access.settings[key] !== options.token) forgetSecret(access.settings[key] ?? '');
      rememberSecret(settings[key] ?? '');
    }
    access = { settings, store: openStore(settings) };
    return access;
  }

  async function tableIn(reply: HttpReply, fix: string, known?: Access): Promise<Table> {
    const loaded = result<Loaded>(reply, fix);
    if (!loaded.metadata)
      throw httpFailure('SINK_FAILED', reply.url, "sent no table. Check catalog's uri.", { retryable: true });
    const metadata = completed(loaded.metadata);
    const own = known ?? (await accessFor(loaded, metadata));
    return {
      metadata,
      metadataLocation: loaded['metadata-location'] ?? undefined,
      store: own.store,
      async commit(requirements, updates) {
        const sameTable = { type: 'assert-table-uuid', uuid: metadata['table-uuid'] };
        const body = { identifier: { namespace, name }, requirements: [sameTable, ...requirements], updates };
        const answer = await send((await configured()).table, body, own.settings.token);
        const { status } = answer;
        if (status === 409 || status === 404 || (status === 400 && OVERTAKEN.test(complaintOf(answer))))
          return undefined;
        return tableIn(answer, `Have the catalog allow this change to ${label}.`, own);
      },
    };
  }

  async function createNamespace(): Promise<void> {
    const { namespaces } = await configured();
    for (let depth = 1; depth <= namespace.length; depth++) {
      const reply = await send(namespaces, { namespace: namespace.slice(0, depth), properties: {} });
      // One may be allowed to make a namespace, and not those above it.
      if (reply.status !== 409 && depth === namespace.length) result(reply, `Create the namespace of ${label}.`);
    }
  }

  return {
    async load() {
      const reply = await send((await configured()).table);
      return reply.status === 404 ? undefined : tableIn(reply, `Check the table's name, ${label}.`);
    },
    async create({ location, schema, spec, properties }) {
      const { tables } = await configured();
      const body = {
        name,
        location,
        schema,
        'partition-spec': spec,
        'stage-create': false,
        properties: { ...properties, 'format-version': '2' },
      };
      let reply = await send(tables, body);
      if (reply.status === 404) reply = await createNamespace().then(() => send(tables, body));
      return reply.status === 409
        ? undefined
        : tableIn(reply, `Correct the sink's options, or create ${label} yourself.`);
    },
  };
}
