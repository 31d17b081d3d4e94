// Holds what a batch, or a whole test, has done against what was expected of it.
import { wallClockIn } from '../../shared/formats/convert/time-zone.ts';
import { formatTable } from '../../shared/formats/display/table.ts';
import type { DeadLetter } from '../../shared/formats/records/dead-letter.ts';
import { givenName } from '../../shared/pipeline/sinks.ts';
import type { OptionPath } from '../../shared/support/errors.ts';
import { isPlainObject } from '../../shared/support/json.ts';
import { plural } from '../target/terminal.ts';
import { compareRows } from './compare-rows.ts';
import { pairOff } from './matching.ts';
import { type Placed, requireName, TestMistake } from './mistake.ts';
import type { Stage } from './stage.ts';
import type { Written } from './stand-in-sink.ts';
import type { Expectations, ExpectedLetter } from './test-keys.ts';

export interface Outcome {
  /** By sink. */
  written: Map<string, Written>;
  deadLetters: DeadLetter[];
  dropped: number;
  watermark?: number;
  /** By table: why the rules that the batch brought are not in force. */
  rejected: Record<string, string>;
}

export type Failure = Placed<string>;

export interface Judging extends Pick<Stage, 'real' | 'timeOf'> {
  lineOf(path: OptionPath): number;
}

const MOST_SHOWN = 20;

export function judge({ value: expected, path }: Placed<Expectations>, outcome: Outcome, judging: Judging): Failure[] {
  const { deadLetters, dropped, watermark } = expected;
  const at = (key: keyof Expectations): OptionPath => [...path, key];
  const failures = rejectionFailures({ value: expected.rejected ?? {}, path: at('rejected') }, outcome, judging);
  if (deadLetters !== undefined)
    failures.push(...letterFailures({ value: deadLetters, path: at('deadLetters') }, outcome.deadLetters));
  if (dropped !== undefined && dropped !== outcome.dropped)
    failures.push({ path: at('dropped'), value: `Expected ${dropped} dropped, and found ${outcome.dropped}.` });
  if (watermark !== undefined && judging.timeOf({ value: watermark, path: at('watermark') }) !== outcome.watermark) {
    const found = outcome.watermark ? new Date(outcome.watermark).toISOString() : 'none';
    failures.push({ path: at('watermark'), value: `Expected the watermark ${watermark}, and found ${found}.` });
  }
  if (expected.output !== undefined) failures.push(...outputFailures({ value: expected, path }, outcome, judging));
  return failures;
}

function outputFailures(
  { value: expected, path }: Placed<Expectations>,
  { written }: Outcome,
  judging: Judging,
): Failure[] {
  const { output, ordered = false } = expected;
  const { real, lineOf } = judging;
  const [sinks, base] = [[...written.keys()], [...path, 'output']];
  const bySink = isPlainObject(output) && real.sinks.some(givenName);
  if (bySink ? Object.keys(output).length === 0 : sinks.length > 1)
    throw new TestMistake(base, `Give the rows under the name of each sink: ${sinks.join(', ')}.`);
  const lists: [string, Placed<unknown>][] = bySink
    ? Object.entries(output).map(([name, value]) => [
        requireName(name, sinks, [...base, name], 'The pipeline has no sink'),
        { value, path: [...base, name] },
      ])
    : [[sinks[0] ?? '', { value: output, path: base }]];

  return lists.flatMap(([sink, rows]) => {
    const found = written.get(sink) as Written;
    if (ordered && found.aggregated && !sortsGroups(real.sql)) {
      const fix = 'Remove ordered, or end the SQL with ORDER BY under outputMode: complete.';
      throw new TestMistake([...path, 'ordered'], `An aggregate writes its groups in no fixed order. ${fix}`);
    }
    const title = bySink ? `The output of ${sink}` : 'The output';
    return compareRows(rows, found, { title, ordered, wallClock: wallClockIn(real.timeZone), lineOf }) ?? [];
  });
}

/** Whether an ORDER BY stands outside all brackets, quotes and comments. */
function sortsGroups(sql: string): boolean {
  let outer = sql.replace(/'[^']*'|"[^"]*"|--.*|\/\*[\s\S]*?\*\//g, ' ');
  for (let before = ''; before !== outer; ) [before, outer] = [outer, outer.replace(/\([^()]*\)/g, ' ')];
  return /\b(order|sort)\s+by\b/i.test(outer);
}

function letterFailures(
  { value: expected, path }: Placed<number | ExpectedLetter[]>,
  letters: DeadLetter[],
): Failure[] {
  const found = letters.map(({ stage, cause, value, sink = '' }) => ({
    stage,
    sink,
    cause,
    record: Buffer.from(value, 'base64').toString(),
  }));
  const wanted = typeof expected === 'number' ? undefined : expected;
  const count = wanted?.length ?? Number(expected);
  function fits(one: number, other: number): boolean {
    const [letter, keys] = [found[other], Object.entries(wanted?.[one] ?? {}) as [keyof ExpectedLetter, string][]];
    return keys.every(([key, words]) =>
      key === 'sink' ? letter?.sink.toLowerCase() === words.toLowerCase() : letter?.[key].includes(words),
    );
  }
  const { missing, extra } = wanted ? pairOff(count, found.length, fits) : { missing: [], extra: [...found.keys()] };
  if (count === found.length && missing.length === 0) return [];

  const line = (label: string, { stage, sink, cause = '', record = '' }: ExpectedLetter = {}): string[] => [
    label,
    [stage, sink && `of ${sink}`].filter(Boolean).join(' '),
    record.length > 60 ? `${record.slice(0, 57)}...` : record,
    cause,
  ];
  const lines = [
    ...missing.slice(0, MOST_SHOWN).map((index) => line('expected', wanted?.[index])),
    ...extra.slice(0, MOST_SHOWN).map((index) => line('found', found[index])),
  ];
  const table = lines.length > 0 ? formatTable(['', 'stage', 'record', 'cause'], lines) : '';
  const problem = `Expected ${plural(count, 'dead letter')}, and found ${found.length}${count === found.length ? ', with a difference' : ''}.`;
  return [{ path: missing[0] === undefined ? path : [...path, missing[0]], value: `${problem}\n${table}`.trimEnd() }];
}

/** The rules before stay in force after a rejection, so rows alone could look right. */
function rejectionFailures(
  { value, path }: Placed<Record<string, string>>,
  { rejected }: Outcome,
  { real }: Judging,
): Failure[] {
  const tables = real.rules.map(({ name }) => name);
  const named = (name: string): string => requireName(name, tables, [...path, name], 'The pipeline has no rule table');
  const expected = new Map(Object.entries(value).map(([name, words]) => [named(name), words]));
  return tables.flatMap((table) => {
    const [words, reason] = [expected.get(table), rejected[table]];
    if (words === undefined ? reason === undefined : reason?.includes(words)) return [];
    const found = reason === undefined ? 'They are in force.' : reason;
    const problem = words === undefined ? 'were not taken' : `were to be rejected with "${words}"`;
    return [{ path: [...path, table], value: `The new rules of ${table} ${problem}. ${found}` }];
  });
}
