// Draft 7, which is the newest that every editor's YAML support follows in full.
import { coreOptions } from '../../shared/pipeline/core-options.ts';
import { NAMED_SINK, SECTIONS, type Section } from './sections.ts';
import { type Group, groupOf, type Option, type Shape } from './shapes.ts';

type Schema = Record<string, unknown>;

const ref = (name: string): Schema => ({ $ref: `#/definitions/${name}` });
const STRING = { type: 'string' };

/** A pattern for whole `words` in any case. JSON Schema has no flag for that. */
function inAnyCase(words: string[]): Schema {
  const spelled = (word: string): string =>
    word
      .replace(/[$()*+.?[\\\]^{|}]/g, '\\$&')
      .replace(/[a-z]/gi, (letter) => `[${letter.toLowerCase()}${letter.toUpperCase()}]`);
  return { ...STRING, pattern: `^(${words.map(spelled).join('|')})$` };
}

const VALUES: Record<string, Schema> = {
  parameter: { ...STRING, description: 'Filled from params.', pattern: '\\$\\{[^}]+\\}' },
  env: {
    type: 'object',
    properties: { env: { ...STRING, description: 'The environment variable that holds the value.' } },
    required: ['env'],
    additionalProperties: false,
  },
  secret: {
    type: 'object',
    properties: {
      secret: { ...STRING, description: 'The ARN of the secret in Secrets Manager that holds the value.' },
      key: { ...STRING, description: 'The field to take, if the secret is a JSON object.' },
    },
    required: ['secret'],
    additionalProperties: false,
  },
  filledLater: { anyOf: [ref('parameter'), ref('env'), ref('secret')] },
  text: { anyOf: [STRING, { type: 'number' }, { type: 'boolean' }, ref('filledLater')] },
  flag: { anyOf: [{ type: 'boolean' }, inAnyCase(['true', 'false']), ref('filledLater')] },
  duration: { anyOf: [{ ...STRING, pattern: '\\d' }, { const: 0 }, ref('filledLater')] },
  numeral: { anyOf: [{ ...STRING, pattern: '^\\s*[-+]?[\\d.]+\\s*$' }, ref('filledLater')] },
};

function shapeSchema(shape: Shape): Schema {
  switch (shape.kind) {
    case 'any':
    case 'code':
      return {};
    case 'number': {
      const { whole, minimum, maximum } = shape;
      return { anyOf: [{ type: whole ? 'integer' : 'number', minimum, maximum }, ref('numeral')] };
    }
    case 'keyword':
      return { anyOf: [{ enum: shape.words }, inAnyCase(shape.words), ref('filledLater')] };
    case 'list':
      return { type: 'array', items: anyOf(shape.items) };
    case 'map':
      return { type: 'object', additionalProperties: anyOf(shape.items) };
    case 'group':
      return groupSchema(shape);
    default:
      return ref(shape.kind);
  }
}

function anyOf(shapes: Shape[]): Schema {
  const schemas = shapes.map(shapeSchema);
  return schemas.length === 1 ? (schemas[0] as Schema) : { anyOf: schemas };
}

/** Draft 7 ignores whatever stands beside a `$ref`. */
function described({ description, defaultValue }: Option, schema: Schema): Schema {
  return { description, default: defaultValue, ...(schema.$ref ? { allOf: [schema] } : schema) };
}

function propertiesOf({ options }: Group, replacements: Record<string, Schema> = {}): Record<string, Schema> {
  return Object.fromEntries(
    options.flatMap((option) => {
      const schema = described(option, replacements[option.name] ?? anyOf(option.shapes));
      return [option.name, ...option.aliases].map((name) => [name, schema]);
    }),
  );
}

function groupSchema(group: Group, properties: Record<string, Schema> = propertiesOf(group)): Schema {
  const required = group.options.filter((option) => option.required);
  const underAnyName = required
    .filter(({ aliases }) => aliases.length > 0)
    .map(({ name, aliases }) => ({ anyOf: [name, ...aliases].map((spelling) => ({ required: [spelling] })) }));
  return {
    type: 'object',
    properties,
    required: required.filter(({ aliases }) => aliases.length === 0).map(({ name }) => name),
    allOf: underAnyName.length > 0 ? underAnyName : undefined,
    additionalProperties: group.open,
  };
}

/** A format that is not built in is a plug-in's, and may have any keys. */
function sectionSchema({ common, formats }: Section): Schema {
  const shared = {
    format: {
      description: "A built-in connector's name, or one that a module in plugins registers.",
      anyOf: [...formats.map(({ name, description }) => ({ const: name, description })), STRING],
    },
    ...propertiesOf(common),
  };
  const checkedAbove = Object.fromEntries(Object.keys(shared).map((name) => [name, {}]));
  return {
    type: 'object',
    properties: shared,
    required: ['format'],
    allOf: formats.map(({ name, group }) => ({
      if: { properties: { format: { const: name } }, required: ['format'] },
      // biome-ignore lint/suspicious/noThenProperty: it is JSON Schema's keyword.
      then: groupSchema(group, { ...checkedAbove, ...propertiesOf(group) }),
    })),
  };
}

export function pipelineJsonSchema(): Schema {
  const core = groupOf(coreOptions);
  const pluginSection = { type: 'object', properties: { format: STRING }, required: ['format'] };
  const builtIn = { enum: SECTIONS.sink.formats.map(({ name }) => name) };
  const properties = propertiesOf(core, {
    params: { type: 'object', additionalProperties: ref('text') },
    plugins: { type: 'array', items: STRING },
    source: sectionSchema(SECTIONS.source),
    rules: { type: 'object', additionalProperties: sectionSchema(SECTIONS.rules) },
    transform: pluginSection,
    sink: { allOf: [ref('sink')], not: { required: ['sql'], properties: { format: builtIn } } },
    sinks: { type: 'object', minProperties: 1, additionalProperties: ref('sink') },
    listeners: { type: 'array', items: pluginSection },
  });
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    $comment: 'Made by `npm run generate` from the zod schemas of the options.',
    title: 'Millrace pipeline',
    ...groupSchema(core, properties),
    oneOf: [{ required: ['sink'] }, { required: ['sinks'] }],
    definitions: { ...VALUES, sink: sectionSchema({ ...SECTIONS.sink, common: NAMED_SINK }) },
  };
}
