import { GENERAL, SPECIAL } from '../../fixtures/spark-sql/columns.ts';

const COLUMNS = new Map(
  Object.entries({ ...GENERAL, ...SPECIAL }).map(([ddl, values]) => [
    ddl.split(' ')[0],
    { ddl, values: [...values, null] },
  ]),
);

/** Matches text in quotes too, so that a word in it is not taken for a name. */
export const WORDS = /r'[^']*'|'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|\.?\w+\(?/g;

export const ONE_ROW = { schema: 'id INT', rows: [{ id: 1 }] };

/** How many rows the stored answers have. */
export const STORED_ROWS = 48;

/** The columns that `sql` names, with every combination of their values, or with `most` that are spread over them. */
export function tableFor(sql, most) {
  const names = [...new Set(sql.match(WORDS))].filter((word) => COLUMNS.has(word)).sort();
  if (names.length === 0) return ONE_ROW;
  const columns = names.map((name) => ({ name, ...COLUMNS.get(name) }));
  const total = columns.reduce((product, { values }) => product * BigInt(values.length), 1n);
  const rows = Array.from({ length: Math.min(most, Number(total)) }, (_, row) => {
    // A prime stride visits no combination twice.
    let combination = (BigInt(row) * (total > most ? 2_654_435_761n : 1n)) % total;
    return Object.fromEntries(
      columns.map(({ name, values }) => {
        const value = values[Number(combination % BigInt(values.length))];
        combination /= BigInt(values.length);
        return [name, value];
      }),
    );
  });
  return { schema: columns.map(({ ddl }) => ddl).join(', '), rows };
}

/** A row as Spark reads it, which takes no number in quotes. */
export const rowJson = (row) =>
  JSON.stringify(row)
    .replace(/"big":"(-?\d+)"/, '"big":$1')
    .replaceAll('"-0.0"', '-0.0');
