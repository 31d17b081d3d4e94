// How far a SELECT folds into the one under it. As in Spark, filters go down as far as they can, and a column is
// computed where it is used, unless that would compute it more than once.
import { sameName } from '../expressions/scope.ts';
import { translateCondition } from '../expressions/translate.ts';
import { contains, type Expression } from '../syntax/tree.ts';
import { unlessRefused } from '../values/refusal.ts';
import { canFail, failuresIn, isVolatile, type Value } from '../values/value.ts';
import { type Block, type Context, columnsAt, type Level, type Output, seal } from './block.ts';

/** Past these sizes, folding would make SQL that grows with each step, or is too deep for DuckDB. */
const LONGEST_FILTER = 50_000;
const LONGEST_COLUMN = 4000;

/** The block, or one around it, with one more filter. */
export function filtered(source: Block, condition: Expression, context: Context): Block {
  function among(level: Level): Value | undefined {
    const lower = unlessRefused(() => translateCondition(condition, context.scope(columnsAt(source.columns, level))));
    return lower && lower.sql.length <= LONGEST_FILTER ? lower : undefined;
  }
  const written = translateCondition(condition, context.scope(source.columns));
  const goesDown = !canFail(written) && !isVolatile(written) && !written.sql.includes('(SELECT ');
  const ofRecord = context.windows && source.streams && !source.group && among('record');
  if (ofRecord && !isVolatile(ofRecord) && !ofRecord.sql.includes('(SELECT ')) context.windows?.filters.push(ofRecord);
  const own = source.group?.having ?? source.filters;
  for (const filters of [...(goesDown ? (source.below ?? []) : []), own]) {
    const lower = among(filters);
    if (!lower || (filters !== own && canFail(lower))) continue;
    filters.push(lower);
    return source;
  }
  const sealed = seal(source, context);
  sealed.filters.push(translateCondition(condition, context.scope(sealed.columns)));
  return sealed;
}

/** It errs towards more. */
function usesOf({ name }: Output, items: readonly Expression[], { columns }: Block): number {
  let uses = 0;
  for (const item of items) {
    contains(item, (part) => {
      if ((part.kind === 'name' || part.kind === 'field') && sameName(name, part.name)) uses++;
      if (part.kind !== 'star') return false;
      // A struct's star reads it once for each field.
      if (part.of.some((step) => sameName(name, step))) uses += 2;
      else if (!part.of.some((step) => columns.some((column) => sameName(column.name, step)))) uses++;
      return false;
    });
  }
  return uses;
}

/** The block, or a step that computes its columns if `items` would compute one of them more than once. */
export function computedOnce(source: Block, items: readonly Expression[], context: Context): Block {
  const isRepeated = (column: Output): boolean => {
    const { sql } = column.value;
    const isHeavy = sql.length > LONGEST_COLUMN || sql.includes('(SELECT ');
    return /\w\(/.test(sql.replaceAll('struct_extract(', '')) && usesOf(column, items, source) > (isHeavy ? 0 : 1);
  };
  return source.columns.some(isRepeated) ? seal(source, context, true) : source;
}

const PARSES = /\bspark_from_json\(/g;

/**
 * Spark would parse JSON again for each filter on it. That is slow here, and has no other effect unless a column beside
 * it can fail. from_json's own SQL has one place that can, which no ordinary text reaches.
 */
export function parsedOnce(source: Block, readers: readonly Expression[], context: Context): Block {
  const parsesIn = ({ value }: Output): number => value.sql.match(PARSES)?.length ?? 0;
  const isSafe = source.columns.every((column) => failuresIn(column.value) <= parsesIn(column));
  const repeats = source.columns.some((column) => parsesIn(column) > 0 && usesOf(column, readers, source) > 1);
  return isSafe && repeats && !source.group ? seal(source, context) : source;
}
