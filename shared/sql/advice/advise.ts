// DuckDB answers a Spark habit with the nearest name in its catalog, or with advice to install something. This names
// the habit and the way out instead.
import { withFullStop } from '../../support/errors.ts';
import { likelyMeant } from '../../support/nearest.ts';
import { ADDED_NAMES } from '../added-functions.ts';
import { isSparkFunction } from './spark-names.ts';
import { ELSEWHERE, IN_DIALECT, SPELLINGS } from './spellings.ts';
import { BACKTICKS, bareSql, syntaxHabitIn } from './syntax.ts';

/** Whether `dialect: spark` has a function. Undefined where the SQL does not follow that key. */
export type DialectFunctions = ((name: string) => boolean) | undefined;

const TYPES: Record<string, string> = {
  byte: "BYTE is Spark's. Write TINYINT",
  timestamp_ntz: "TIMESTAMP_NTZ is Spark's. Write TIMESTAMP",
  timestamp_ltz: "TIMESTAMP_LTZ is Spark's. Write TIMESTAMPTZ",
  r: "r'...' is Spark's. Leave out the r, since a backslash is an ordinary character here",
};

const OPERATORS: Record<string, string> = {
  '<=>': "<=> is Spark's. Write a IS NOT DISTINCT FROM b",
  '!': "! is Spark's. Write NOT",
};

const own = (table: Readonly<Record<string, string>>, key: string): string | undefined =>
  Object.hasOwn(table, key) ? table[key] : undefined;

const orDialect = (advice: string, offered: unknown): string =>
  `${advice}${offered ? ', or set "dialect: spark"' : ''}.`;

/** For SQL that does not parse. */
export function syntaxAdvice(written: string, offersDialect: boolean): string | undefined {
  const habit = syntaxHabitIn(written);
  return habit && orDialect(habit, offersDialect);
}

const callOf = (name: string): string | undefined => Object.keys(SPELLINGS).find((call) => call.startsWith(`${name}(`));

const countOf = (list: string): number =>
  bareSql(list)
    .replace(/\([^()]*\)/g, '')
    .split(',').length;

/** The way out of a call of one of Spark's functions, if one is known. */
function wayOut(name: string, dialect: DialectFunctions): string | undefined {
  const call = callOf(name);
  if (call) return orDialect(`For Spark's ${call}, write ${SPELLINGS[call]}`, dialect?.(name));
  if (own(IN_DIALECT, name)) return orDialect(IN_DIALECT[name] as string, dialect);
  if (own(ELSEWHERE, name)) return orDialect(ELSEWHERE[name] as string, dialect?.(name));
  return undefined;
}

/** For one of Spark's functions that DuckDB lacks. */
export function missingFunction(name: string, dialect: DialectFunctions): string {
  const otherwise = dialect?.(name)
    ? 'Set "dialect: spark" to have it.'
    : 'Compute it in other SQL, or in a transform.';
  return `${name}() is Spark's, and not in DuckDB's SQL. ${wayOut(name, dialect) ?? otherwise}`;
}

function unknownName(kind: string, name: string, guess: string | undefined, dialect: DialectFunctions): string {
  if (name.includes('`')) return orDialect(BACKTICKS, dialect);
  const habit = own(kind === 'Type' ? TYPES : OPERATORS, name);
  if (habit) return orDialect(habit, dialect);
  if (kind !== 'Type' && ADDED_NAMES.includes(name)) return `${name}() cannot be used here.`;
  if (kind !== 'Type' && isSparkFunction(name)) return missingFunction(name, dialect);
  const meant = likelyMeant(name, [...(guess ? [guess] : []), ...(kind === 'Type' ? [] : ADDED_NAMES)]);
  return `There is no ${kind === 'Type' ? 'type' : 'function'} "${name}".${meant ? ` Did you mean "${meant}"?` : ''}`;
}

/** A habit behind an error that is itself true. */
function habitBehind(message: string, written: string, dialect: DialectFunctions): string | undefined {
  if (message.startsWith('Parser Error')) return syntaxAdvice(written, dialect !== undefined);
  const calls = (name: string): boolean => new RegExp(`\\b(${name})\\s*\\(`, 'i').test(bareSql(written));
  const column = /Referenced column "(.+?)" (was )?not found/.exec(message)?.[1];
  if (column && written.includes(`"${column}"`))
    return orDialect('If it is text, as double quotes make it in Spark, use single quotes', dialect);
  if (column && /^(year|quarter|month|week|day|hour|minute|second)$/i.test(column) && calls('date_?(diff|add)'))
    return orDialect("A bare unit is Spark's. Write date_sub('hour', a, b), or t + to_hours(n)", dialect);
  if (/Malformed JSON/.test(message) && calls('from_json')) return wayOut('from_json', dialect);
  if (/Cardinality can only/i.test(message)) return wayOut('cardinality', dialect);

  const [, name = '', types = ''] =
    /(?:argument types '|function call "|Macro )([^\s(]+)\((.*?)\)['" ]/.exec(message) ?? [];
  const operator = own(OPERATORS, name);
  if (operator) return orDialect(operator, dialect);
  if (name === 'to_timestamp' && types === 'VARCHAR')
    return orDialect("For Spark's to_timestamp(s), write CAST(s AS TIMESTAMPTZ)", dialect);
  // With another number of arguments, it is DuckDB's own function that was meant. A macro's error lists none.
  const isSparksCall =
    !types || name === 'map' || countOf(types) === countOf(callOf(name)?.slice(name.length + 1, -1) ?? ',');
  const way = isSparksCall ? wayOut(name, dialect) : undefined;
  if (way) return way;
  const takesText = /^[-+*/%]$/.test(name) && /VARCHAR/.test(types) && /INT|DOUBLE|DECIMAL|FLOAT/.test(types);
  if (takesText || /^Cannot compare values of type .*VARCHAR/.test(message))
    return orDialect('Spark converts text by itself. Here, cast it', dialect);
  return undefined;
}

function missingExtension(name: string, extension: string): string {
  const instead = extension === 'inet' ? ' For IP addresses, use ip_in_cidr, ip_number, cidr_first and cidr_last.' : '';
  return `${name} is not available: Millrace does not have DuckDB's ${extension} extension.${instead}`;
}

/** `message` is DuckDB's, on one line, and `written` is the SQL as its author wrote it. */
export function advise(message: string, written: string, dialect: DialectFunctions): string {
  const [, absent, extension] =
    /with name "?(\w+)"? is not in the catalog, but it exists in the (\w+)/.exec(message) ?? [];
  if (absent && extension) {
    const name = absent.toLowerCase();
    return isSparkFunction(name) ? missingFunction(name, dialect) : missingExtension(absent, extension);
  }
  const [, kind, name, guess] =
    /(Function|Type) with name (\S+) does not exist[!.](?: Did you mean "(?:\w+\.)*(.+?)")?/.exec(message) ?? [];
  if (kind && name) return unknownName(kind, name.toLowerCase(), guess, dialect);
  const habit = habitBehind(message, written, dialect);
  return habit
    ? `${withFullStop(message.replace(/ You might need to add explicit type casts\./, ''))} ${habit}`
    : message;
}
