import { ROW_COLUMN } from '../../formats/records/input-chunk.ts';
import type { OutputMode } from '../../kit/sink.ts';
import type { Pipeline } from '../../pipeline/pipeline.ts';
import type { Column } from '../../sql/sql-session.ts';
import { PipelineError } from '../../support/errors.ts';
import { contentHash } from '../../support/json.ts';
import type { Compiler } from '../input/compiler.ts';
import { type BatchFacts, type InputRelation, type Lateness, withTables } from '../input/input-relation.ts';
import { isEstimate } from '../sql/aggregate-names.ts';
import { bindOption, storableColumns, storableType } from '../sql/bind.ts';
import {
  columnRef,
  type Expression,
  mapExpressions,
  named,
  type Ordering,
  type QueryNode,
  type SelectNode,
  selectOf,
} from '../sql/syntax-tree.ts';
import type { AggregateCall } from './accumulator.ts';
import { accumulatorFor } from './accumulators.ts';
import { analyseGrouping, type Grouping } from './grouping.ts';
import { EXPIRY_COLUMN, type StateShape, sameKey } from './state-table.ts';

/** A GROUP BY over the stream, taken apart into the steps that keep it across batches. */
export interface Aggregation {
  mode: OutputMode;
  columns: Column[];
  /** The output columns that identify a group, unless the SQL leaves a part of the key out. */
  groupKey: string[] | undefined;
  lateness: Lateness;
  shape: StateShape;
  /** The part that works record by record: each one's group key and the aggregates' arguments. */
  arguments: SelectNode;
  /** One row of state for each group in `rows`, a result of `arguments`. */
  partial(rows: string): string;
  /** One row of state for each group in `parts`: rows of state, numbered by PART_COLUMN. */
  merge(parts: string): string;
  /** The output for some rows of state. */
  result(state: string, batch: BatchFacts): string;
  resultSql: string;
}

export interface AggregationContext {
  compiler: Compiler;
  pipeline: Pipeline;
  input: InputRelation;
  /** Whether the row number reaches the outermost SELECT. */
  carries: boolean;
  /** The columns of a query over `input`. */
  bind(node: QueryNode): Promise<Column[]>;
}

const GROUPS = '__groups';

export async function compileAggregation(
  context: AggregationContext,
  written: SelectNode,
  output: Column[],
): Promise<Aggregation> {
  const { compiler, pipeline, input, bind } = context;
  const { session, syntax } = compiler;
  const overRecords = (list: Expression[], where: Expression | null = null): SelectNode =>
    selectOf(list, { from_table: written.from_table, cte_map: written.cte_map, where_clause: where });
  const star = ((await syntax.parseQuery('SELECT *', ['sql'])) as SelectNode).select_list;
  const fromColumns = new Set((await bind(overRecords(star))).map(({ name }) => name.toLowerCase()));
  const grouping = await analyseGrouping(written, fromColumns, syntax);
  const keys = grouping.keys.map((_, index) => `key${index}`);
  const expiry = expiryOf(grouping, context);
  checkMode(pipeline, grouping, expiry !== undefined);

  const list = grouping.keys.map(({ expression }, index) => named(expression, `__key${index}`));
  const take = (expression: Expression): string => {
    list.push(named(expression, `__value${list.length}`));
    return `__value${list.length - 1}`;
  };
  const calls = grouping.calls.map(({ expression }) => callOf(expression, take, grouping));
  const argumentsNode = overRecords(
    [...list, context.carries ? columnRef(ROW_COLUMN) : named(await syntax.parseExpression('0', ['sql']), '__none')],
    grouping.node.where_clause,
  );
  const taken = (await bind(argumentsNode)).slice(0, list.length);
  const accumulators = calls.map((call) =>
    accumulatorFor({
      ...call,
      byArrival: pipeline.dialect === 'spark',
      type: taken.find(({ name }) => name === call.values[0])?.type,
    }),
  );
  const typed = taken.map(({ name, type }) => `CAST(NULL AS ${type}) AS ${name}`);
  const noRows = `SELECT ${[...typed, `0::BIGINT AS ${ROW_COLUMN}`].join(', ')} LIMIT 0`;

  const cells = accumulators.flatMap((accumulator, call) =>
    accumulator.cells.map((cell, index) => ({ ...cell, call, name: `cell${call}_${index}` })),
  );
  const groupBy = keys.length > 0 ? `GROUP BY ${keys.map((_, index) => index + 1).join(', ')}` : '';
  const partialList = [
    ...keys.map((key) => `__${key} AS ${key}`),
    ...cells.map(({ partial, name }) => `${partial} AS ${name}`),
  ];
  const rawPartial = (rows: string): string => `SELECT ${partialList.join(', ')} FROM (${rows}) ${groupBy}`;
  const stateColumns = await bindOption(session, rawPartial(noRows), ['sql'], pipeline.sql);
  const stateTypes = stateColumns.map((column) => storableType(column));
  function merge(parts: string): string {
    const folded = cells.flatMap((cell) =>
      'merge' in cell ? `${cell.merge(`part.${cell.name}`)} AS ${cell.name}` : [],
    );
    const joins = cells.flatMap((cell) =>
      'mergeRows' in cell
        ? `LEFT JOIN (${cell.mergeRows(parts, keys, cell.name)}) of_${cell.name} ON ${sameKey({ keys }, 'folded', `of_${cell.name}`)}`
        : [],
    );
    const list = cells.map(({ name }, index) => `CAST(${name} AS ${stateTypes[keys.length + index]}) AS ${name}`);
    // The count makes it an aggregate even with no key and no such cell.
    return `SELECT ${[...keys.map((key) => `folded.${key}`), ...list].join(', ')}
      FROM (SELECT ${[...keys, ...folded, 'count(*)'].join(', ')} FROM (${parts}) part ${groupBy}) folded ${joins.join(' ')}`;
  }
  const partial = (rows: string): string => `SELECT ${storableColumns(stateColumns)} FROM (${rawPartial(rows)})`;
  const withExpiry = (state: string): string =>
    `SELECT *, CAST(${expiry?.sql ?? 'NULL'} AS BIGINT) AS ${EXPIRY_COLUMN} FROM (${state})`;

  const callTypes =
    grouping.calls.length > 0
      ? await bind(overRecords(grouping.calls.map(({ expression }) => named(expression, ''))))
      : [];
  const values = [
    ...keys.map((key, index) => `CAST(${key} AS ${stateColumns[index]?.type}) AS __${key}`),
    ...accumulators.map(
      ({ result, cells: own }, call) =>
        `CAST(${result(own.map((_, index) => `cell${call}_${index}`))} AS ${callTypes[call]?.type}) AS __result${call}`,
    ),
  ];
  const resultSql = await syntax.printQuery(resultQuery(grouping, output));
  // A sum of integers is a BIGINT, as in Spark.
  const result = (state: string, batch: BatchFacts): string =>
    `SELECT ${storableColumns(output, 'BIGINT')} FROM (${withTables(resultSql, batch, { [GROUPS]: `(SELECT ${values.join(', ')} FROM (${state}))` })})`;

  const { window, slide } = pipeline.eventTime ?? {};
  const alignment = input.eventTime?.windows?.alignment ?? [];
  const kept = [grouping.keys, grouping.calls].map((parts) => parts.map(({ text }) => text));
  return {
    mode: pipeline.outputMode,
    columns: await bindOption(session, result(partial(noRows), input.empty.batch), ['sql'], pipeline.sql),
    groupKey: groupKeyOf(grouping, output),
    lateness: expiry === undefined ? undefined : window ? 'window' : 'time',
    shape: {
      keys,
      empty: `${withExpiry(partial(noRows))} LIMIT 0`,
      columns: stateColumns.map((column, index) => ({
        name: column.name,
        type: storableType(column),
        label: (grouping.keys[index] ?? grouping.calls[cells[index - keys.length]?.call ?? 0])?.text ?? '',
      })),
      signature: (types) =>
        contentHash(
          JSON.stringify([kept, types, expiry?.name ?? null, window ?? null, slide ?? window ?? null, ...alignment]),
        ),
    },
    arguments: argumentsNode,
    partial,
    merge: (parts) => withExpiry(merge(parts)),
    result,
    resultSql,
  };
}

function callOf(
  call: Expression,
  take: (expression: Expression) => string,
  { textOf }: Grouping,
): Omit<AggregateCall, 'type' | 'byArrival'> {
  const directionOf = ({ type, null_order }: Ordering): string =>
    `${type === 'DESCENDING' ? 'DESC' : 'ASC'} NULLS ${null_order.includes('FIRST') ? 'FIRST' : 'LAST'}`;
  const children = call.children ?? [];
  const valueCount = isEstimate(call) ? 1 : children.length;
  return {
    name: call.function_name ?? '',
    distinct: call.distinct ?? false,
    values: children.slice(0, valueCount).map(take),
    settings: children.slice(valueCount).map((child) => textOf.get(child) ?? ''),
    filter: call.filter ? take(call.filter) : 'true',
    order: (call.order_bys?.orders ?? []).map((order) => ({
      key: take(order.expression),
      direction: directionOf(order),
    })),
  };
}

/** The written select list, HAVING, ORDER BY and LIMIT, over finished groups in place of records. */
function resultQuery({ node, keys, calls, textOf }: Grouping, output: readonly Column[]): SelectNode {
  const columns = new Map([
    ...keys.map(({ text }, index) => [text, `__key${index}`] as const),
    ...calls.map(({ text }, index) => [text, `__result${index}`] as const),
  ]);
  const overGroups = <Tree>(tree: Tree): Tree =>
    mapExpressions(tree, (expression) => {
      const column = expression.class === 'CONSTANT' ? undefined : columns.get(textOf.get(expression) ?? '');
      return column ? columnRef(column) : undefined;
    });
  return selectOf(
    overGroups(node.select_list).map((item, index) => named(item, output[index]?.name ?? '')),
    {
      from_table: { type: 'BASE_TABLE', alias: '', sample: null, table_name: GROUPS },
      where_clause: overGroups(node.having),
      modifiers: overGroups(node.modifiers),
    },
  );
}

/**
 * SQL over a row of state for the time, in microseconds, at which the watermark closes its group.
 * `name` is what stored signatures call it.
 */
function expiryOf(
  { keys }: Grouping,
  { pipeline, input }: AggregationContext,
): { sql: string; name: string } | undefined {
  const { eventTime } = input;
  if (eventTime?.options.watermark === undefined || pipeline.outputMode === 'complete') return undefined;
  const { window } = eventTime.options;
  const candidates: [string, number][] = window
    ? [
        ['window_end', 0],
        ['window_start', window * 1000],
      ]
    : [[eventTime.sql, 0]];
  for (const [text, offset] of candidates) {
    const index = keys.findIndex((key) => key.text.toLowerCase() === text.toLowerCase());
    if (index < 0) continue;
    const time = `epoch_us(key${index})`;
    return { sql: (offset > 0 && eventTime.windows?.endOf(time)) || time, name: `${time} + ${offset}` };
  }
  return undefined;
}

function checkMode({ outputMode }: Pipeline, { node }: Grouping, closes: boolean): void {
  if (outputMode !== 'complete' && node.modifiers.length > 0) {
    throw new PipelineError(
      ['sql'],
      `sql: ORDER BY and LIMIT need the whole result. They work with outputMode complete, not ${outputMode}.`,
    );
  }
  if (outputMode === 'append' && !closes) {
    throw new PipelineError(
      ['outputMode'],
      'outputMode append writes each group once, when it closes, and these groups never close. Use update or complete; ' +
        'or set eventTime.watermark and group by window_start, window_end or, with no window, the event time.',
    );
  }
}

function groupKeyOf({ node, keys, textOf }: Grouping, output: readonly Column[]): string[] | undefined {
  const shown = new Map(node.select_list.map((item, index) => [textOf.get(item), output[index]?.name]));
  // Either end of a window names it.
  const otherEnd: Record<string, string> = { window_start: 'window_end', window_end: 'window_start' };
  const names = keys.map(({ text }) => shown.get(text) ?? shown.get(otherEnd[text] ?? text));
  return names.every((name) => name !== undefined)
    ? output.map(({ name }) => name).filter((name) => names.includes(name))
    : undefined;
}
