import { coreOptions } from '../../shared/pipeline/core-options.ts';
import { NAMED_SINK, SECTIONS, type Section } from './sections.ts';
import { type Group, groupOf, type Option, type Shape } from './shapes.ts';

const INTRODUCTION = `\
<!-- Made by \`npm run generate\` from the zod schemas of the options. Edit those, not this page. -->

# Options

Every key of a pipeline file. Keys and keywords ignore case. Any value may be \`\${param}\`, \`{ env: NAME }\` or
\`{ secret: ARN }\`: see [the pipeline file](pipeline.md). A duration has a unit, as in \`500ms\`, \`10s\`, \`5m\` or \`7d\`.

An editor with YAML language support completes and checks these keys, given this first line:

\`\`\`yaml
# yaml-language-server: $schema=node_modules/millrace/pipeline.schema.json
\`\`\`

The schema knows each key only in the case shown here, and lets a plug-in's format have any keys. \`millrace check\` has
the last word.`;

const NOUNS = { source: 'source', rules: 'rule table', sink: 'sink' } as const;

const code = (text: string): string => `\`${text}\``;

function typeName(shape: Shape): string {
  switch (shape.kind) {
    case 'flag':
      return '`true`, `false`';
    case 'keyword':
      return shape.words.map(code).join(', ');
    case 'number': {
      const { whole, minimum, maximum } = shape;
      const range = `${minimum === undefined ? '' : ` from ${minimum}`}${maximum === undefined ? '' : ` to ${maximum}`}`;
      return `${whole ? 'integer' : 'number'}${range}`;
    }
    case 'map':
    case 'group':
      return 'keys';
    default:
      return shape.kind;
  }
}

function defaultText({ required, defaultValue }: Option): string {
  if (required) return 'required';
  if (defaultValue === undefined || typeof defaultValue === 'object') return '';
  return code(defaultValue === '' ? '""' : String(defaultValue));
}

/** The groups of keys under an option, each with the prefix of its keys' names. */
function nestedGroups(shapes: Shape[], prefix: string): [Group, string][] {
  return shapes.flatMap((shape): [Group, string][] => {
    if (shape.kind === 'group') return [[shape, prefix]];
    return 'items' in shape ? nestedGroups(shape.items, `${prefix}*.`) : [];
  });
}

function rowsOf({ options }: Group, prefix = ''): string[][] {
  return options.flatMap((option) => {
    const name = prefix + option.name;
    if (!option.description) throw new Error(`The option ${name} needs a .describe() text.`);
    const aliases = option.aliases.length > 0 ? ` Also spelled ${option.aliases.map(code).join(' or ')}.` : '';
    return [
      [
        code(name),
        [...new Set(option.shapes.map(typeName))].join(' or '),
        defaultText(option),
        option.description + aliases,
      ],
      ...nestedGroups(option.shapes, `${name}.`).flatMap((nested) => rowsOf(...nested)),
    ];
  });
}

function table(header: string[], rows: string[][]): string {
  const line = (cells: string[]): string => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
  return [line(header), `|${'---|'.repeat(header.length)}`, ...rows.map(line)].join('\n');
}

function optionTable(group: Group): string {
  return group.options.length > 0
    ? table(['Option', 'Value', 'Default', 'Meaning'], rowsOf(group))
    : 'It has no options.';
}

function sectionBlocks(key: keyof typeof NOUNS, { common, formats }: Section): string[] {
  const noun = NOUNS[key];
  return [
    `## ${code(key)}`,
    ...(common.options.length > 0
      ? [`Every ${noun} takes these, besides those of its format.`, optionTable(common)]
      : []),
    ...formats.flatMap(({ name, description, group }) => [`### The ${name} ${noun}`, description, optionTable(group)]),
  ];
}

export function optionsPage(): string {
  const sections = Object.entries(SECTIONS) as [keyof typeof NOUNS, Section][];
  const contents = sections.map(([key, { formats }]) => [
    `[${code(key)}](#${key})`,
    formats
      .map(({ name }) => `[${name}](#the-${`${name} ${NOUNS[key]}`.toLowerCase().replaceAll(' ', '-')})`)
      .join(', '),
  ]);
  const blocks = [
    INTRODUCTION,
    table(['Section', 'Formats'], contents),
    '## The top level',
    optionTable(groupOf(coreOptions)),
    ...sections.flatMap((section) => sectionBlocks(...section)),
    '## `sinks`',
    'Each has a name, the keys of a [`sink`](#sink), and these.',
    optionTable(NAMED_SINK),
  ];
  return `${blocks.join('\n\n')}\n`;
}
