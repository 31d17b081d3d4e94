// Scripts are the JavaScript functions that translated SQL calls where DuckDB's own cannot give Spark's answer.
import {
  BIGINT,
  BLOB,
  BOOLEAN,
  blobValue,
  DOUBLE,
  DuckDBBlobVector,
  type DuckDBListValue,
  DuckDBScalarFunction,
  type DuckDBType,
  type DuckDBValue,
  INTEGER,
  LIST,
  listValue,
  STRUCT,
  structValue,
  VARCHAR,
} from '@duckdb/node-api';
import type { SqlSession } from '../../sql/sql-session.ts';
import { ScriptFailure } from './failure.ts';

export interface Script {
  /** Their types. One that is `const` is read once for many rows. */
  parameters: string[];
  result: string;
  /** It then gives a struct of `value` and `failure`, so that one bad row does not end the vector. */
  mayFail: boolean;
  /** It sees no null: the result is then null. */
  run(...args: never[]): unknown;
}

/** By name in SQL. The table of functions fills it. */
export const SCRIPTS = new Map<string, Script>();

interface Carrier {
  type: DuckDBType;
  convert(value: never): unknown;
}

const asItIs = (type: DuckDBType): Carrier => ({ type, convert: (value) => value });
const bufferOf = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
/** Java writes half a surrogate pair as a question mark. */
const wellFormed = (text: string): string => text.replace(/\p{Surrogate}/gu, '?');

const SCALARS = { int: asItIs(INTEGER), bigint: asItIs(BIGINT), double: asItIs(DOUBLE), boolean: asItIs(BOOLEAN) };
const PARAMETERS: Record<string, Carrier> = {
  ...SCALARS,
  // Text comes as bytes, since the driver's decoder drops a leading byte order mark.
  string: { type: BLOB, convert: (blob) => bufferOf(blob).toString() },
  binary: { type: BLOB, convert: bufferOf },
  'array<string>': { type: LIST(VARCHAR), convert: (list: DuckDBListValue) => list.items },
};
const RESULTS: Record<string, Carrier> = {
  ...SCALARS,
  string: { type: VARCHAR, convert: wellFormed },
  binary: { type: BLOB, convert: blobValue },
  'array<string>': { type: LIST(VARCHAR), convert: (texts: string[]) => listValue(texts.map(wellFormed)) },
};

function scalarFunction(name: string, { parameters, result, mayFail, run }: Script): DuckDBScalarFunction {
  const inputs = parameters.map((kind) => PARAMETERS[kind.replace('const ', '')] as Carrier);
  const output = RESULTS[result] as Carrier;

  function plain(args: unknown[]): DuckDBValue {
    const answer = run(...(args as never[])) ?? null;
    return answer === null ? null : (output.convert(answer as never) as DuckDBValue);
  }

  function caught(args: unknown[]): DuckDBValue {
    try {
      return structValue({ value: plain(args), failure: null });
    } catch (error) {
      if (!(error instanceof ScriptFailure)) throw error;
      return structValue({ value: null, failure: wellFormed(error.message) });
    }
  }

  const call = mayFail ? caught : plain;
  return DuckDBScalarFunction.create({
    name,
    parameterTypes: inputs.map(({ type }) => type),
    returnType: mayFail ? STRUCT({ value: output.type, failure: VARCHAR }) : output.type,
    mainFunction(_, chunk, answers) {
      const readers = inputs.map(({ convert }, at) => {
        const vector = chunk.getColumnVector(at);
        function read(row: number): unknown {
          const item = vector instanceof DuckDBBlobVector ? vector.getItemBytes(row) : vector.getItem(row);
          return item === null ? null : convert(item as never);
        }
        const constant = parameters[at]?.startsWith('const ') && chunk.rowCount > 0 && read(0);
        return constant ? () => constant : read;
      });
      for (let row = 0, rows = chunk.rowCount; row < rows; row++) {
        const args = readers.map((read) => read(row));
        answers.setItem(row, args.includes(null) ? null : call(args));
      }
      answers.flush();
    },
  });
}

const defined = new WeakMap<SqlSession, Set<string>>();

/** Gives a session the scripts that `sql` calls. */
export async function defineScripts(session: SqlSession, sql: string): Promise<void> {
  for (const name of new Set(sql.match(/\bspark_\w+(?=\()/g))) {
    const script = SCRIPTS.get(name);
    if (!script || defined.get(session)?.has(name)) continue;
    session.connection.registerScalarFunction(scalarFunction(name, script));
    defined.set(session, (defined.get(session) ?? new Set<string>()).add(name));
  }
}
