// Answers for the origins of the rule tables. All that follows a load is the pipeline's own: layout, checks and trial.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as z from 'zod';
import { conversionOf } from '../../shared/formats/convert/options.ts';
import type { ConnectorContext } from '../../shared/kit/connector.ts';
import {
  defineRuleLoader,
  type RuleLoad,
  type RuleLoader,
  type RuleLoaderDefinition,
} from '../../shared/kit/rule-loader.ts';
import { findKey } from '../../shared/pipeline/keys.ts';
import type { RuleTableConfig } from '../../shared/pipeline/pipeline.ts';
import { UNREAD_SECRET } from '../../shared/pipeline/secrets.ts';
import { rowsInPages } from '../../shared/rules/loading/json-rows.ts';
import type { Field, Row } from '../../shared/schema/data-type.ts';
import { isS3Path } from '../../shared/storage/files/storage.ts';
import { systemClock } from '../../shared/support/clock.ts';
import { isPlainObject } from '../../shared/support/json.ts';
import { type Placed, requireName, TestMistake } from './mistake.ts';
import { jsonOf } from './records.ts';
import { checkRows, csvOf, replyWith } from './rule-rows.ts';
import { FILE_FORMATS, formatOf, localPath, readingOptions } from './saved-files.ts';
import { fieldsOf, STAND_IN, type Stage } from './stage.ts';

type Load = (request: Parameters<RuleLoader['load']>[0], context: ConnectorContext) => Promise<RuleLoad>;

const PLAIN_CSV = { sep: ',', quote: '"', escape: '"', header: true, encoding: 'utf-8', multiLine: true };

export function standInRules(stage: Stage): RuleLoaderDefinition {
  const { test, real } = stage;
  const names = real.rules.map(({ name }) => name);
  const lack = 'The pipeline has no rule table';
  for (const [name, { path }] of Object.entries(test.schemas)) requireName(name, [...names, 'input'], path, lack);
  for (const { rules } of test.batches)
    for (const [name, { path }] of Object.entries(rules)) requireName(name, names, path, lack);

  const loads = new Map(real.rules.map((config) => [config.name, loadsOf(stage, config)]));
  return defineRuleLoader({
    name: STAND_IN,
    description: "Gives a test's rules.",
    options: z.object({ table: z.string() }),
    open({ table }, context) {
      const load = loads.get(table)?.[stage.current] as Load;
      return { load: (request) => load(request, context) };
    },
  });
}

/** What the origin answers at each of the test's batches. */
function loadsOf(stage: Stage, config: RuleTableConfig): Load[] {
  const { test, registry } = stage;
  const { name, definition, table } = config;
  const options = config.options as { path?: string; schema?: unknown };
  const readsFiles = FILE_FORMATS.includes(definition.name);
  const fields = originFields(stage, config);

  function fromFile(format: string, path: string, more?: object): Load {
    const reader = registry.find('ruleLoaders', { format }, ['rules', name]);
    return async (request, context) => {
      const reading = { ...readingOptions(reader, config, path), ...more };
      const loader = await reader.open(reading, { ...context, clock: systemClock });
      return typed(await loader.load(request));
    };
  }

  /** With the origin's types, where the test knows them. */
  function typed(load: RuleLoad): RuleLoad {
    if (!fields || load.kind === 'unchanged') return load;
    if (load.kind === 'rows') return { ...load, fields, conversion: undefined };
    const rows = [...rowsInPages(load.pages, undefined)].map((piece) => piece.rows as Row[]);
    return { kind: 'rows', rows, fields, tag: load.tag };
  }

  function given({ value, path }: Placed<unknown>, index: number): Load {
    if (typeof value === 'string') {
      const file = localPath({ value, path }, test.folder);
      return fromFile(formatOf(file) ?? (readsFiles ? definition.name : 'json'), file);
    }
    if (!Array.isArray(value) && !isPlainObject(value))
      throw new TestMistake(path, `rules.${name} must be a list of rows, a whole reply, or a path.`);
    if (Array.isArray(value)) checkRows(config, { value, path }, fields);
    const isText = ['csv', 'xlsx'].includes(definition.name);
    if (isText && Array.isArray(value) && value.length > 0 && value.every(isPlainObject)) {
      const file = join(stage.scratch, `${name}-${index}.csv`);
      writeFileSync(file, csvOf(value));
      return fromFile('csv', file, { ...PLAIN_CSV, comment: undefined, lineSep: undefined, pathGlobFilter: undefined });
    }
    const page = jsonOf(Array.isArray(value) ? replyWith(config, { value, path }) : value);
    const conversion = { ...conversionOf(options as object), encoding: undefined };
    return async () => typed({ kind: 'json', pages: [page], conversion });
  }

  function ownFile(): Load {
    const { path = UNREAD_SECRET } = options;
    if (readsFiles && !isS3Path(path) && !path.includes(UNREAD_SECRET)) return fromFile(definition.name, path);
    const example = `rules: { ${name}: ${table.rows ? 'reply.json' : '[...]'} }`;
    const fix = `Give its rows, or the path of a saved copy, as in "${example}".`;
    throw new TestMistake(test.path, `A test does not reach the origin of rules.${name}. ${fix}`);
  }

  let latest: Load | undefined;
  return test.batches.map(({ rules }, index) => {
    const change = rules[findKey(rules, name) ?? ''];
    latest = change ? given(change, index) : (latest ?? ownFile());
    return latest;
  });
}

/** From the test's `schema`, or from the table's own, as one in Kafka may have. */
function originFields({ test }: Stage, { name, options, table }: RuleTableConfig): Field[] | undefined {
  const given = test.schemas[findKey(test.schemas, name) ?? ''];
  const { schema } = options as { schema?: unknown };
  if (given && (table.rows !== undefined || typeof schema === 'string'))
    throw new TestMistake(given.path, `The pipeline decides the types of rules.${name}. Remove its schema here.`);
  const ddl = typeof schema === 'string' && table.rows === undefined ? { value: schema, path: test.path } : given;
  const fields = ddl && fieldsOf(ddl);
  const selectors = [
    ...(table.key ?? []),
    ...Object.entries(table.columns ?? {}).map(([own, { path }]) => path ?? own),
  ];
  const lacksKey = selectors.includes('_key') && !fields?.some((field) => field.name === '_key');
  return fields && lacksKey ? [...fields, { name: '_key', type: { kind: 'string' } }] : fields;
}
