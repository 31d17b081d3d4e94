// Spark's syntax that DuckDB does not parse.

/** SQL with its comments gone, and nothing left between its quotes. */
export function bareSql(sql: string): string {
  return sql.replace(/'(?:[^']|'')*'|"(?:[^"]|"")*"|--[^\n]*|\/\*.*?\*\//gs, (part) =>
    /^['"]/.test(part) ? part.charAt(0).repeat(2) : ' ',
  );
}

export const BACKTICKS = 'Backticks around a name are Spark\'s. Write "name"';

/** Each is matched against `bareSql`, and fits no SQL that DuckDB runs. */
const HABITS: [RegExp, string][] = [
  [/`/, BACKTICKS],
  [/\bwindow\s*[(.]/i, "window(...) is Spark's. Set eventTime.column and eventTime.window, and group by window_start"],
  [/\w\.\w+\.\*/, "s.a.* is Spark's. Write unnest(s.a)"],
  [/\blateral\s+view\b/i, "LATERAL VIEW is Spark's. Select unnest(xs) AS x, or write FROM input, unnest(xs) AS t(x)"],
  [/[\w)'"]\s+(rlike|regexp)\s*[\w'"(]/i, "RLIKE is Spark's. Write regexp_matches(s, pattern)"],
  [/[\w)]\s+div\s+(?!from\b|as\b)[\w(]/i, "DIV is Spark's. Write n // m"],
  [/\barray\s*\((?!\s*(select|from|with)\b)/i, "array(a, b) is Spark's. Write [a, b]"],
  [
    /\b(array|map|struct)\s*<\s*\w+\s*[:,<>(]/i,
    "Types in <> are Spark's. Write INT[], MAP(VARCHAR, INT) or STRUCT(a INT)",
  ],
  [/\*\s*except\s*\((?!\s*select\b)/i, "* EXCEPT is Spark's. Write * EXCLUDE (a)"],
  [/\bleft\s+(semi|anti)\b/i, "LEFT SEMI and LEFT ANTI are Spark's. Write SEMI JOIN or ANTI JOIN"],
  [/(?<![\w.])\d+(\.\d+)?([lsydf]|bd)\b/i, "A suffix on a number, as in 1L, is Spark's. Write 1::BIGINT"],
  [
    /(?<!(\bas|::)\s*)\b(int|bigint|smallint|boolean|float|decimal|time|timestamp)\s*\(\s*[a-z_'"]/i,
    "A type as a function, as in int(s), is Spark's. Write CAST(s AS INT)",
  ],
  [
    /\bexists\s*\(\s*(?!select\b|from\b|with\b|values\b)\w/i,
    "exists(xs, v -> ...) is Spark's. Write list_bool_or(list_transform(xs, lambda v: ...))",
  ],
  [/(\bselect|\bhaving|,)\s*(any|some)\s*\(/i, "any(b) and some(b) are Spark's. Write bool_or(b)"],
  [/\boverlay\s*\(/i, "overlay() is Spark's. Join the parts, as in s[:2] || 'x' || s[4:]"],
  [/(?<!(\bas|::)\s*)\bchar\s*\(/i, "char() is Spark's. Write chr(m)"],
  [/\bposition\s*\([^(),]*,/i, "position(a, s) is Spark's. Write instr(s, a)"],
  [
    /\binterval\s+(\d+\s+[a-z]+\s+\d|''\s+[a-z]+\s+to\b)/i,
    "An interval in several units is spelt Spark's way. Write INTERVAL '1 day 2 hours'",
  ],
  [/\)\s+as\s*\(\s*\w+\s*,/i, "AS (a, b) is Spark's. Select each column by itself"],
];

/** For SQL that does not parse: a habit that it shows, and DuckDB's spelling. */
export function syntaxHabitIn(sql: string): string | undefined {
  if (/\w\\'\w/.test(sql)) return "\\' in text is Spark's. Write ''";
  const code = bareSql(sql);
  const found = HABITS.map(([pattern, advice]) => ({ at: code.search(pattern), advice })).filter(({ at }) => at >= 0);
  return found.sort((a, b) => a.at - b.at)[0]?.advice;
}
