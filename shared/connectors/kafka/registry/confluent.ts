// Confluent's REST API, which Apicurio, Karapace and Redpanda also speak.
import * as z from 'zod';
import { SchemaFault } from '../../../formats/binary/faults.ts';
import { MAX_SCHEMA_REFERENCES } from '../../../formats/binary/limits.ts';
import type { SchemaFormat, SchemaText } from '../../../formats/schemas/schema.ts';
import { type HttpReply, httpFailure } from '../../../kit/http/failure.ts';
import { openHttpService, type ServiceContext, type ServicePurpose } from '../../../kit/http-service.ts';
import { rememberSecret } from '../../../support/redact.ts';
import type { NewSchema, SchemaRegistry } from './contract.ts';
import type { RegistryOptions } from './options.ts';

const MEDIA_TYPE = 'application/vnd.schemaregistry.v1+json';
const CHECK_URL = "Check schemaRegistry's url: it ends where /subjects would follow.";

const schemaReply = z.object({
  schema: z.string(),
  schemaType: z.enum(['AVRO', 'PROTOBUF', 'JSON']).nullish(),
  references: z.array(z.object({ name: z.string(), subject: z.string(), version: z.number() })).nullish(),
});
const versionReply = schemaReply.extend({ id: z.number(), version: z.number() });
const idReply = z.object({ id: z.number() });
const verdictReply = z.object({ is_compatible: z.boolean(), messages: z.array(z.string()).nullish() });
const errorReply = z.object({ error_code: z.number(), message: z.string().nullish() });

export function openConfluent(
  options: RegistryOptions,
  context: ServiceContext,
  purpose: ServicePurpose,
): SchemaRegistry {
  const home = new URL(String(options.url));
  const service = openHttpService(home, { ...options, headers: headersOf(options) }, context, purpose);

  /** Undefined only for the registry's own "not found". A wrong path or a proxy's page must not pass for that. */
  async function ask<Reply>(
    path: string,
    shape: z.ZodType<Reply>,
    { schema, signal }: { schema?: NewSchema; signal?: AbortSignal },
  ): Promise<Reply | undefined> {
    const url = new URL(`${home.pathname.replace(/\/+$/, '')}/${path}`, home.origin);
    const reply = await service.send({
      url,
      signal,
      headers: { accept: `${MEDIA_TYPE}, application/json`, ...(schema && { 'content-type': MEDIA_TYPE }) },
      ...(schema && { method: 'POST', body: bodyOf(schema) }),
    });
    if (reply.status === 200) {
      const parsed = shape.safeParse(jsonOf(reply));
      if (parsed.success) return parsed.data;
      throw httpFailure(purpose.code, url, `did not answer as a schema registry does. ${CHECK_URL}`);
    }
    const { error_code: code = 0, message } = errorReply.safeParse(jsonOf(reply)).data ?? {};
    // An older registry has no path for GUIDs, and a damaged message may seem to name one.
    if (reply.status === 404 && (code >= 40400 || path.startsWith('schemas/guids/'))) return undefined;
    if ((reply.status === 401 || reply.status === 403) && !options.oauth2 && !reply.headers['retry-after']) {
      throw httpFailure(
        purpose.code,
        url,
        `answered ${reply.status}. Check schemaRegistry's credentials, and their rights.`,
      );
    }
    throw service.refusal(reply, message && reply.status !== 404 ? `It says: ${message.slice(0, 1000)}` : CHECK_URL);
  }

  async function complete(reply: z.output<typeof schemaReply>, signal?: AbortSignal): Promise<SchemaText> {
    const references: SchemaText['references'] = [];
    const seen = new Set<string>();
    async function follow(from: typeof reply): Promise<void> {
      for (const { name, subject, version } of from.references ?? []) {
        if (seen.has(name)) continue;
        if (seen.add(name).size > MAX_SCHEMA_REFERENCES) {
          throw new SchemaFault(`It has over ${MAX_SCHEMA_REFERENCES} references.`);
        }
        // A version that was deleted softly still serves the schemas that refer to it.
        const found = await ask(`${versionPath(subject, version)}?deleted=true`, schemaReply, { signal });
        if (!found) throw new SchemaFault(`It refers to version ${version} of ${subject}, which the registry lacks.`);
        await follow(found);
        references.push({ name, text: found.schema });
      }
    }
    await follow(reply);
    return { format: (reply.schemaType ?? 'AVRO').toLowerCase() as SchemaFormat, text: reply.schema, references };
  }

  return {
    async byId(id, signal) {
      const reply = await ask(`schemas/${id.includes('-') ? 'guids' : 'ids'}/${id}`, schemaReply, { signal });
      return reply && complete(reply, signal);
    },
    async bySubject(subject, version, signal) {
      const reply = await ask(versionPath(subject, version), versionReply, { signal });
      return reply && { ...(await complete(reply, signal)), id: String(reply.id), subject, version: reply.version };
    },
    find: async (subject, schema) => (await ask(subjectPath(subject), idReply, { schema }))?.id.toString(),
    async register(subject, schema) {
      const reply = await ask(`${subjectPath(subject)}/versions`, idReply, { schema });
      if (reply) return String(reply.id);
      throw httpFailure(purpose.code, home, `did not register a schema under ${subject}. ${CHECK_URL}`);
    },
    async incompatibility(subject, schema) {
      const verdict = await ask(`compatibility/${versionPath(subject)}?verbose=true`, verdictReply, { schema });
      if (!verdict || verdict.is_compatible) return undefined;
      return verdict.messages?.join(' ') || `It is not compatible with the latest version of ${subject}.`;
    },
    prefix(id, { format }) {
      const prefix = Buffer.alloc(format === 'protobuf' ? 6 : 5);
      prefix.writeInt32BE(Number(id), 1);
      return prefix;
    },
    close() {},
  };
}

const subjectPath = (subject: string): string => `subjects/${encodeURIComponent(subject)}`;
const versionPath = (subject: string, version?: number): string =>
  `${subjectPath(subject)}/versions/${version ?? 'latest'}`;

/** Older registries know only Avro, and refuse `schemaType`. */
const bodyOf = ({ format, text }: NewSchema): string =>
  JSON.stringify({ schema: text, schemaType: format === 'avro' ? undefined : format.toUpperCase() });

function headersOf({ headers, username, password, token }: RegistryOptions): Record<string, string> | undefined {
  if (token !== undefined) return { ...headers, authorization: `Bearer ${token.trim()}` };
  if (username === undefined) return headers;
  const encoded = Buffer.from(`${username.trim()}:${password?.replace(/\r?\n$/, '')}`).toString('base64');
  rememberSecret(encoded);
  return { ...headers, authorization: `Basic ${encoded}` };
}

function jsonOf({ body }: HttpReply): unknown {
  try {
    return JSON.parse(body.toString());
  } catch {
    return undefined;
  }
}
