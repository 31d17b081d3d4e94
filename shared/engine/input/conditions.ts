// Reads the conditions of a `when` table. They are written by whoever may edit the table, so each is parsed by itself,
// held to one expression over the record, and printed from its tree. Its text never reaches a query.
import { DuckDBTypeId } from '@duckdb/node-api';
import { showKey } from '../../rules/wording.ts';
import { defineFunctions } from '../../sql/added-functions.ts';
import { advise } from '../../sql/advice/advise.ts';
import { messageOf, PipelineError, withFullStop } from '../../support/errors.ts';
import { isAggregateCall } from '../sql/aggregate-names.ts';
import { isValueError, sqlMessageOf } from '../sql/bind.ts';
import { dialectFunctions } from '../sql/dialect-functions.ts';
import { type Expression, expressionsIn, type SelectNode } from '../sql/syntax-tree.ts';
import { translate } from '../sql/translate.ts';
import type { Compiler } from './compiler.ts';

export interface WrittenCondition {
  key: string[];
  text: string | null;
}

export const MAX_CONDITIONS = 2000;
const MAX_CONDITION_LENGTH = 4000;
const MAX_TOTAL_LENGTH = 400_000;

/** What reads anything but its arguments, acts, or gives several rows. A test holds this to DuckDB's catalog. */
export const IMPURE_FUNCTION =
  /^(current_.*|pg_.*|uuid(v\d)?|gen_random_uuid|random|setseed|nextval|currval|txid_current|in_search_path|user|stats|error|sleep_ms|write_log|getvariable|getenv|get_block_size|format_type|ago|json_(de)?serialize_.*|unnest|unlist|generate_subscripts|regexp_split_to_table)$/;

const OUT_OF_BOUNDS: Record<string, string> = {
  SUBQUERY: 'a subquery',
  WINDOW: 'a window function',
  STAR: '* or COLUMNS',
  POSITIONAL_REFERENCE: "a column's position",
  // A parameter may be a secret.
  PARAMETER: 'a parameter',
};

/** Gives each condition's SQL over `input`, or throws a PipelineError that names a row. It remembers the sound ones. */
export function conditionCompiler(
  { session, syntax, dialect }: Compiler,
  table: string,
  emptyRecords: string,
): (conditions: WrittenCondition[]) => Promise<string[]> {
  const path = ['rules', table, 'when'];
  const known = new Map<string | null, string>();

  function refusal({ key, text }: WrittenCondition, problem: string): PipelineError {
    const condition = text?.trim() ? ` \`${text.slice(0, 100)}\`` : '';
    const message = `In rules.${table}, the condition${condition} of the row ${showKey(key)} ${withFullStop(problem.slice(0, 400))}`;
    return new PipelineError(path, message);
  }

  async function parse(condition: WrittenCondition): Promise<{ sql: string; literals: string[] }> {
    const { text } = condition;
    if (!text?.trim()) throw refusal(condition, 'is empty. Write true for a rule that takes every record');
    if (text.length > MAX_CONDITION_LENGTH)
      throw refusal(condition, `has ${text.length} characters, over the limit of ${MAX_CONDITION_LENGTH}`);
    const own = await dialect
      .expression(text, { rows: emptyRecords, table: 'input' }, path, 'condition')
      .catch((error: unknown) => {
        if (!(error instanceof PipelineError)) throw error;
        throw refusal(condition, `cannot run: ${error.message.replace(`${path.join('.')}: `, '')}`);
      });
    const node = await syntax.parseQuery(`SELECT ${own}`, path).catch((error: unknown) => {
      throw refusal(
        condition,
        `does not parse: ${messageOf(error)
          .replace(path.join('.'), '')
          .replace(/^: /, '')
          .replace(/^ must.*/, 'it is not one expression')}`,
      );
    });
    const tree = node.type === 'SELECT_NODE' && !text.includes('\0') ? soleExpression(node) : undefined;
    if (!tree) throw refusal(condition, 'must be one expression, with no clause or name after it');

    const parts = expressionsIn(tree, 'own');
    for (const part of parts) {
      const found = outOfBounds(part);
      if (found) throw refusal(condition, `uses ${found}. A condition may read only its record, and now()`);
    }
    const literals = parts.flatMap(({ value }) =>
      value?.type.id === 'VARCHAR' && value.value ? [String(value.value)] : [],
    );
    return { sql: await syntax.printExpression(await translate(tree, syntax, {}, path)), literals };
  }

  /** Binds them at once, and halves the list to find the one at fault. */
  async function bind(parsed: (WrittenCondition & Awaited<ReturnType<typeof parse>>)[]): Promise<void> {
    const [first] = parsed;
    if (!first) return;
    const select = `SELECT ${parsed.map(({ sql }) => sql).join(', ')} FROM`;
    try {
      const columns = await session.columns(`${select} (${emptyRecords}) input`);
      for (const [index, { type }] of columns.entries()) {
        if (type.typeId !== DuckDBTypeId.BOOLEAN)
          throw refusal(parsed[index] ?? first, `gives ${type}, not true or false`);
      }
      // A literal of the wrong type, as in value > 'high', binds, and fails only once there is a record.
      await session.run(`${select} (SELECT record.* FROM (SELECT 1) LEFT JOIN (${emptyRecords}) record ON true) input`);
    } catch (error) {
      if (error instanceof PipelineError) throw error;
      if (parsed.length > 1) {
        await bind(parsed.slice(0, parsed.length >> 1));
        return bind(parsed.slice(parsed.length >> 1));
      }
      const message = sqlMessageOf(error).replace(/^(Binder|Catalog) Error: /, '');
      const binds = await session.columns(`${select} (${emptyRecords}) input`).then(
        () => true,
        () => false,
      );
      // Otherwise it failed only on the nulls of the record that was made up for it.
      const isOwnFault = first.literals.some(
        (literal) => message.includes(`'${literal}'`) || message.includes(`"${literal}"`),
      );
      if (!binds || !isValueError(error) || isOwnFault)
        throw refusal(first, `cannot run: ${advise(message, first.text ?? '', await dialectFunctions())}`);
    }
  }

  return async (conditions) => {
    const length = conditions.reduce((sum, { text }) => sum + (text?.length ?? 0), 0);
    if (conditions.length > MAX_CONDITIONS || length > MAX_TOTAL_LENGTH) {
      const limit =
        conditions.length > MAX_CONDITIONS
          ? `${MAX_CONDITIONS} conditions`
          : `${MAX_TOTAL_LENGTH} characters of conditions`;
      throw new PipelineError(
        path,
        `rules.${table} has over ${limit}, which is the limit. Move lists of values to a table with \`match\`.`,
      );
    }
    if (known.size > 2 * MAX_CONDITIONS) known.clear();
    const parsed = [];
    for (const condition of conditions.filter(({ text }) => !known.has(text)))
      parsed.push({ ...condition, ...(await parse(condition)) });
    await defineFunctions(session, parsed.map(({ sql }) => sql).join());
    await bind(parsed);
    for (const { text, sql } of parsed) known.set(text, sql);
    return conditions.map(({ text }) => known.get(text) as string);
  };
}

function soleExpression(node: SelectNode): Expression | undefined {
  const [expression, second] = node.select_list;
  const clauses = [node.where_clause, node.having, node.qualify, node.sample, ...node.modifiers, ...node.group_sets];
  const isBare = node.from_table.type === 'EMPTY' && node.aggregate_handling === 'STANDARD_HANDLING';
  return isBare && !clauses.some(Boolean) && !second && !expression?.alias ? expression : undefined;
}

function outOfBounds(part: Expression): string | undefined {
  if (OUT_OF_BOUNDS[part.class]) return OUT_OF_BOUNDS[part.class];
  const internal = part.column_names?.find((name) => /^__(row|hit_.*|found_.*)$/i.test(name));
  if (internal) return `the column ${internal}`;
  const name = part.function_name?.toLowerCase() ?? '';
  if (isAggregateCall(part) || /^collect_(list|set)$/.test(name)) return `the aggregate ${name}()`;
  // With one argument, age() reads the clock. `translate` gives the other clocks the batch's time.
  const isImpure =
    IMPURE_FUNCTION.test(name) || (name === 'age' && part.children?.length !== 2) || name.startsWith('__');
  return isImpure && !/^current_(date|local)/.test(name) ? `${name}()` : undefined;
}
