// The keys that a source, a sink and a rule table share to find their schemas.
import * as z from 'zod';
import type { Need } from '../../../kit/connector.ts';
import { checkHttpAccess, HTTP_SECRETS, httpAccess, httpUrl } from '../../../kit/http-options.ts';
import { pemFileNeeds } from '../../../kit/pem-files.ts';
import { keyword, text } from '../../../support/options.ts';

const registryObject = z
  .object({
    type: keyword(['confluent', 'glue'])
      .default('confluent')
      .describe("`confluent` is any registry with Confluent's API. `glue` is AWS Glue's."),
    url: httpUrl().optional().describe('Where the API begins: the part before `/subjects`.'),
    username: text().optional().describe('For basic authentication. On Confluent Cloud, the API key.'),
    password: text().optional().describe('The password, or the API secret.'),
    token: text().optional().describe('A bearer token.'),
    ...httpAccess,
    name: text().default('default-registry').describe("For Glue: the registry's name."),
    region: text().optional().describe("For Glue: the registry's region. Default: the process's."),
  })
  .superRefine((options, context) => {
    const refuse = (path: string[], message: string): void => context.addIssue({ code: 'custom', path, message });
    const { type, url, username, password, headers = {} } = options;
    if (type === 'confluent' && !url) refuse([], 'needs url, or type: glue');
    if (type === 'glue' && url) refuse(['url'], 'is not for Glue, which is found by name and region');
    if ((username === undefined) !== (password === undefined)) refuse([], 'needs both username and password');
    const [login, another] = (['username', 'token', 'oauth2'] as const).filter((key) => options[key] !== undefined);
    if (another) refuse([another], `cannot be given with ${login}: keep one of them`);
    if (login && login !== 'oauth2' && Object.keys(headers).some((name) => /^authorization$/i.test(name))) {
      refuse([login], 'sets the Authorization header itself. Take that out of headers');
    }
    checkHttpAccess(options, context);
  });

export type RegistryOptions = z.output<typeof registryObject>;

export const registryShape = {
  schemaRegistry: z
    .preprocess((value: z.input<typeof registryObject> | string) => {
      return typeof value === 'string' ? { url: value } : value;
    }, registryObject)
    .optional()
    .describe('The registry that holds the schemas of the messages.'),
  schemaFile: text().optional().describe('An `.avsc` or `.proto` file, for messages that name no schema.'),
  subject: text().optional().describe("The values' subject, or in Glue their schema's name. Default: by the strategy."),
  subjectNameStrategy: keyword(['topicName', 'recordName', 'topicRecordName'])
    .default('topicName')
    .describe('Whether the subject is `TOPIC-value`, `recordName`, or `TOPIC-recordName`.'),
  recordName: text().optional().describe("The full name of the values' Avro record or Protobuf message."),
};

export type SchemaOptions = z.output<z.ZodObject<typeof registryShape>>;

/** For a definition's `secrets`. The others are known by their names. */
export const REGISTRY_SECRETS = HTTP_SECRETS.map((name) => `schemaRegistry.${name}`);

export function checkSchemaOptions(options: SchemaOptions, context: z.RefinementCtx): void {
  const refuse = (path: string[], message: string): void => context.addIssue({ code: 'custom', path, message });
  const { schemaRegistry, schemaFile, subject, subjectNameStrategy, recordName } = options;
  if (schemaFile && /^\w\w+:\/\//.test(schemaFile)) refuse(['schemaFile'], 'must be a local file. A stack bundles it');
  if (subject && !schemaRegistry) refuse(['subject'], 'needs schemaRegistry');
  if (subjectNameStrategy !== 'topicName' && !subject && !recordName) {
    refuse(['subjectNameStrategy'], 'needs recordName, which the subject is named after');
  }
}

/** Glue's serializers name a schema after its topic alone. */
export function subjectOf(options: SchemaOptions, topic: string, part: 'value' | 'key' = 'value'): string {
  const { schemaRegistry, subject, subjectNameStrategy, recordName } = options;
  if (part === 'key') return `${topic}-key`;
  if (subject) return subject;
  if (subjectNameStrategy === 'topicName') return schemaRegistry?.type === 'glue' ? topic : `${topic}-value`;
  return subjectNameStrategy === 'recordName' ? String(recordName) : `${topic}-${recordName}`;
}

/** `registers` is for a sink that may add a schema. */
export function schemaNeeds(
  { schemaRegistry, schemaFile }: Pick<SchemaOptions, 'schemaRegistry' | 'schemaFile'>,
  registers = false,
): Need[] {
  const needs: Need[] = schemaFile ? [{ kind: 'path', path: schemaFile, access: 'read', holds: 'schema' }] : [];
  if (schemaRegistry?.type !== 'glue') return [...needs, ...pemFileNeeds(schemaRegistry ?? {})];
  return [...needs, { kind: 'glue-schemas', registry: schemaRegistry.name, region: schemaRegistry.region, registers }];
}
