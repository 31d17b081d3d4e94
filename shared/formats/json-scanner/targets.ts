import type { DataType, Field } from '../../schema/data-type.ts';
import type { ColumnBuffer } from '../columns/column-buffer.ts';
import type { Put } from '../columns/put.ts';
import type { TypedColumn } from '../columns/typed-column.ts';
import type { Conversion } from '../convert/conversion.ts';
import { matchFields } from '../convert/fields.ts';
import { INTEGER_BITS } from '../convert/numbers.ts';
import { formatFor, type TimeKind } from '../convert/spelt-times.ts';
import { EPOCH_SECONDS, epochScaleOf } from '../convert/times.ts';
import { speltAs } from '../spelling/habits.ts';
import { KeySteps } from './key-steps.ts';
import { Layout } from './layout.ts';
import type { NumberRule } from './scan-number.ts';

/** A column, with what the scanner needs to know of it. All have the same properties, which keeps its loops fast. */
export interface Target extends NumberRule {
  /**
   * Options choose a kind, so that a column without them pays nothing: `epoch` is a time as a number, `careful` takes
   * only the careful way, and `nullable` looks for `nullValue` before its one child reads the value.
   */
  kind: DataType['kind'] | 'epoch' | 'careful' | 'nullable';
  /** Whether it is of one of those three kinds. */
  hasOptions: boolean;
  column: ColumnBuffer;
  children: Target[];
  /** For a struct. */
  layout: Layout<Target> | undefined;
  /** For a field: the number of the last object that had its key. */
  seenIn: number;
  /** For a column of the record itself: the careful way, for a value that the scanner does not take. */
  put: Put | undefined;
}

/** Seconds since the epoch reach further, but rarely. */
const TIME_BOUND = 6e16;
/** Patterns under which ISO text means what it always does. */
const LIKE_ISO = /^yyyy-MM-dd(\[?('T'| )HH:mm(:ss)?(\[?\.S+\]?)?(\[?[XxZ]+\]?)?\]?)?$/;

export function targetOf({ name, buffer, put }: TypedColumn, conversion: Conversion): Target {
  const { nullValue, nanValue, positiveInf, negativeInf } = conversion.options;
  const hasSpecialNumeral = [nanValue, positiveInf, negativeInf].some((text) => /\d/.test(text ?? ''));

  function present(column: ColumnBuffer): Target {
    const { type } = column;
    const spelt = speltAs(type);
    const format = spelt === 'date' ? formatFor(type.kind as TimeKind, conversion.options) : undefined;
    const epochScale = epochScaleOf(format);
    let kind: Target['kind'] = type.kind;
    if (epochScale !== undefined) kind = 'epoch';
    else if (format ? !LIKE_ISO.test(format) : spelt === 'number' && hasSpecialNumeral) kind = 'careful';
    const children = column.children.map((child, index) => (kind === 'map' && index === 0 ? present : nullable)(child));
    return {
      kind,
      hasOptions: kind !== type.kind,
      column,
      children,
      layout: type.kind === 'struct' ? layoutOf(type.fields, children, conversion) : undefined,
      seenIn: -1,
      put: column === buffer ? put : undefined,
      scale: epochScale ?? (type.kind === 'decimal' ? type.scale : type.kind === 'timestamp' ? EPOCH_SECONDS : 0),
      bound: boundOf(type),
      isFloat: type.kind === 'float',
      isTime: spelt === 'date',
      isInferred: conversion.isInferred(name),
      conversion,
    };
  }

  function nullable(column: ColumnBuffer): Target {
    const target = present(column);
    return nullValue === undefined ? target : { ...target, kind: 'nullable', hasOptions: true, children: [target] };
  }

  return nullable(buffer);
}

export function layoutOf(fields: readonly Field[], targets: Target[], conversion: Conversion): Layout<Target> {
  return new Layout(new KeySteps(matchFields(fields, conversion)), targets);
}

function boundOf(type: DataType): number {
  if (type.kind === 'decimal') return Number(`1e${type.precision}`);
  if (speltAs(type) === 'date') return TIME_BOUND;
  if (type.kind === 'float') return 3e38;
  return type.kind in INTEGER_BITS ? 2 ** (INTEGER_BITS[type.kind as keyof typeof INTEGER_BITS] - 1) : Number.MAX_VALUE;
}
