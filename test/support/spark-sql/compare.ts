// Runs a translated expression in DuckDB, and holds it to an answer of Spark's.
import { isDeepStrictEqual } from 'node:util';
import { isValueError } from '../../../shared/engine/sql/bind.ts';
import { translateExpression } from '../../../shared/spark/index.ts';
import { defineScripts } from '../../../shared/spark/scripts/define.ts';
import { parseSchema } from '../../../shared/spark/syntax/types.ts';
import { Refusal } from '../../../shared/spark/values/refusal.ts';
import { sqlType, typeName } from '../../../shared/spark/values/types.ts';
import { text } from '../../../shared/spark/values/value.ts';
import { openDatabase } from '../../../shared/sql/database.ts';
import { quoteName } from '../../../shared/sql/quote.ts';
import { caseOf, FAILS } from './cases.ts';
import { tableFor } from './tables.ts';

/** Java's own answer to these depends on the processor, or comes from a library that we lack, in the last digit. */
export const INEXACT = /\b(sin|cos|tan|cot|sec|csc|pow|power|cbrt|hypot|atan2|asinh|acosh)\(/i;

/** The causes with which the manual says that a row may fail, though Spark has an answer. */
const STATED_LIMITS =
  /is malformed inside a field|repeats a key, which|and the limit is|contradicts itself|takes one line|stray quote|Date out of range|not in timestamp range|does not fit in TIMESTAMP/;

const FAR_FUTURE = /^\+2[89]\d{4}-.*T/;

/** Java 17 writes some large doubles with a digit more than they need, and a decimal is made from that text. */
function isShorterDouble(value, expected, { kind }) {
  const form = { decimal: /^-?\d{16,}00(\.0+)?$/, string: /^-?\d\.\d{14,}E(1[6-9]|2\d)$/ }[kind];
  return form?.test(value) && value.length <= expected?.length && Number(value) === Number(expected);
}

function literalOf(value, type) {
  if (value === null) return 'NULL';
  if (type.kind === 'array') return `[${value.map((item) => literalOf(item, type.element))}]`;
  if (type.kind === 'map')
    return `MAP {${Object.entries(value).map(([key, item]) => `${text(key)}: ${literalOf(item, type.value)}`)}}`;
  if (type.kind === 'struct')
    return `{${type.fields.map(({ name, type }) => `${quoteName(name)}: ${literalOf(value[name], type)}`)}}`;
  return type.kind === 'binary' ? `from_base64('${value}')` : `CAST(${text(String(value))} AS ${sqlType(type)})`;
}

/** As Java's LocalDate, for any count of days. The calendar repeats after 400 years. */
function dateText(days) {
  const cycles = Math.floor(days / 146_097);
  const date = new Date((days - cycles * 146_097) * 86_400_000);
  const year = date.getUTCFullYear() + 400 * cycles;
  const sign = year < 0 ? '-' : year > 9999 ? '+' : '';
  return `${sign}${String(Math.abs(year)).padStart(4, '0')}${date.toISOString().slice(4, 10)}`;
}

function timeText(micros) {
  const ofDay = ((micros % 86_400_000_000n) + 86_400_000_000n) % 86_400_000_000n;
  const clock = new Date(Number(ofDay / 1000n)).toISOString().slice(10, 19);
  const fraction = `.${String(ofDay % 1_000_000n).padStart(6, '0')}`.replace(/\.000000$|000$/, '');
  return `${dateText(Number((micros - ofDay) / 86_400_000_000n))}${clock}${fraction}Z`;
}

/** In the oracle's encoding. */
function plain(value, type) {
  if (value === null) return null;
  switch (type.kind) {
    case 'array':
      return value.items.map((item) => plain(item, type.element));
    case 'map':
      return value.entries.map((entry) => [plain(entry.key, type.key), plain(entry.value, type.value)]);
    case 'struct':
      return type.fields.map((field) => plain(value.entries[field.name], field.type));
    case 'binary':
      return Buffer.from(value.bytes).toString('hex');
    case 'date':
      return dateText(value.days);
    case 'timestamp':
    case 'timestamp_ntz':
      return timeText(value.micros);
    case 'decimal':
      return String(value).replace(/^(-?)\./, '$10.');
    default:
      if (Object.is(value, -0)) return '-0.0';
      return typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value))
        ? String(value)
        : value;
  }
}

/** The driver's decoder drops a byte order mark that starts a text. */
const withoutMarks = (value) => JSON.parse(JSON.stringify(value).replaceAll('"\ufeff', '"'));

export async function openComparer(mostRows) {
  const database = await openDatabase();
  const session = await database.session('UTC');
  const tables = new Map();
  let zone = 'UTC';

  async function tableOf(schema, fields, rows) {
    if (!tables.has(schema)) {
      tables.set(schema, `t${tables.size}`);
      const columns = fields.map(({ name, type }) => `${quoteName(name)} ${sqlType(type)}`);
      const tuples = rows.map((row, at) => `(${at}, ${fields.map(({ name, type }) => literalOf(row[name], type))})`);
      await session.run(
        `CREATE TABLE ${tables.get(schema)} (__row INT, ${columns}); INSERT INTO ${tables.get(schema)} VALUES ${tuples}`,
      );
    }
    return tables.get(schema);
  }

  /** All the rows at once, and one at a time only if that fails. */
  async function valuesOf({ sql, type }, table, rows) {
    if (rows.length === 0) return [];
    try {
      const result = await session.connection.runAndReadAll(
        `SELECT ${sql} FROM (FROM ${table} WHERE __row IN (${rows}) ORDER BY __row OFFSET 0)`,
      );
      const [actual, declared] = [result.columnType(0), await typeOf(type)];
      if (String(actual) !== declared) throw new Error(`DuckDB gives ${actual} for ${declared}`);
      return result.getRows().map(([value]) => plain(value, type));
    } catch (error) {
      if (!isValueError(error)) throw error;
      if (rows.length === 1) return [{ error: error.message.split('\n')[0] }];
      const values = [];
      for (const row of rows) values.push(...(await valuesOf({ sql, type }, table, [row])));
      return values;
    }
  }

  const types = new Map();
  async function typeOf(type) {
    const name = sqlType(type);
    if (!types.has(name)) types.set(name, String((await session.columns(`SELECT NULL::${name}`))[0].type));
    return types.get(name);
  }

  async function differenceOf(ours, answer, { schema, rows }, fields, inexact) {
    if (answer.refused) return `Spark refuses it with ${answer.refused}`;
    if (typeName(ours.type) !== answer.type) return `the type is ${typeName(ours.type)}, and Spark's ${answer.type}`;
    await defineScripts(session, ours.sql);
    const table = await tableOf(schema, fields, rows);
    const numbers = rows.map((_, row) => row);
    const failing = numbers.filter((row) => isDeepStrictEqual(answer.values[row], FAILS));
    const good = numbers.filter((row) => !failing.includes(row));
    const values = await valuesOf(ours, table, good);
    for (const [at, row] of good.entries()) {
      const [value, expected] = [values[at], answer.values[row]];
      if (STATED_LIMITS.test(value?.error) || FAR_FUTURE.test(expected)) continue;
      if (isShorterDouble(value, expected, ours.type)) continue;
      const close = inexact && typeof value === 'number' && Math.abs(value - expected) <= Math.abs(expected) * 5e-16;
      if (!close && !isDeepStrictEqual(withoutMarks(value), withoutMarks(expected)))
        return `${JSON.stringify(rows[row])} gives ${JSON.stringify(value)}, and in Spark ${JSON.stringify(expected)}`;
    }
    if (failing.length === 0) return undefined;
    const [passed] = await session.all(
      `SELECT __row FROM (FROM ${table} WHERE __row IN (${failing}) OFFSET 0) WHERE TRY(hash(${ours.sql})) IS NOT NULL`,
    );
    return passed && `${JSON.stringify(rows[passed.__row])} has an answer, and fails in Spark`;
  }

  return {
    /** `{}` if we give Spark's answer, and else `{ refused }` or `{ different }`, with the reason. */
    async compare(line, answer, table = tableFor(caseOf(line).sql, mostRows)) {
      const { sql, timeZone } = caseOf(line);
      const { fields } = parseSchema(table.schema);
      if (timeZone !== zone) await session.run(`SET TimeZone = '${timeZone}'`);
      zone = timeZone;
      try {
        const ours = translateExpression(sql, fields, { timeZone });
        const different = await differenceOf(ours, answer, table, fields, INEXACT.test(sql));
        return different ? { different } : {};
      } catch (error) {
        return error instanceof Refusal ? { refused: error.message } : { different: error.message.split('\n')[0] };
      }
    },
    close() {
      session.close();
      database.close();
    },
  };
}

/** What is wrong with the outcome of a case, if anything. */
export function faultOf(line, answer, { refused, different }) {
  if (caseOf(line).refused) return refused ? undefined : `${line}: it is not refused`;
  return different || (refused && !answer.refused) ? `${line}: ${different ?? refused}` : undefined;
}
