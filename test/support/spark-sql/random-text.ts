// Random patterns, JSON and URLs, for the parsers of Java's that we rewrote.
import fc from 'fast-check';

const oneOf = (list) => fc.constantFrom(...list.split(' '));
const joined = (part, maxLength, minLength = 0) =>
  fc.array(part, { minLength, maxLength }).map((parts) => parts.join(''));
const sequence = (...parts) => fc.tuple(...parts).map((texts) => texts.join(''));

const { pattern } = fc.letrec((tie) => ({
  atom: fc.oneof(
    { maxDepth: 2 },
    { arbitrary: oneOf(String.raw`a b a b A é 😀 . \w \W \s \d [ab] [^a] [a-c&&[^b]] [\w-] \p{L} \n \.`), weight: 3 },
    sequence(oneOf('( ( ( (?: (?> (?i: (?s: (?m:'), tie('pattern'), fc.constant(')')),
  ),
  piece: fc.oneof(
    { arbitrary: tie('atom'), weight: 4 },
    { arbitrary: sequence(tie('atom'), oneOf('* + ? *? +? ?? *+ {2} {1,2} {0,2}?')), weight: 4 },
    oneOf(String.raw`^ $ \b \B \z \Z (?=a) (?!b) (?<=a) (?<!\w) (?i) (?m)`),
  ),
  pattern: fc.array(joined(tie('piece'), 3, 1), { minLength: 1, maxLength: 2 }).map((options) => options.join('|')),
}));

const { json } = fc.letrec((tie) => ({
  json: fc.oneof(
    { maxDepth: 3 },
    oneOf(String.raw`null true 1 -0 -7 NaN [1,] 2.50 1e2 3000000000 "" "x" "\u00e9\"" 'y'`),
    fc.array(tie('json'), { maxLength: 3 }).map((items) => `[${items.join(', ')}]`),
    fc.array(sequence(oneOf('"a": "b": "a": "c":'), tie('json')), { maxLength: 3 }).map((entries) => `{${entries}}`),
  ),
}));

const cutShort = fc.tuple(json, fc.nat(30)).map(([text, length]) => text.slice(0, length));

const RANDOM_TEXT = {
  pattern,
  line: joined(fc.constantFrom(...'aaabbAc é😀1.\n\r\u2028'), 8),
  json: fc.oneof(json, json, json, cutShort),
  path: sequence(fc.constant('$'), joined(oneOf(".a .b [0] [1] [*] [*] ['a']"), 3)),
  url: sequence(
    oneOf('http:// http:// http: // a+b:/ x'),
    joined(oneOf('a a.b 1 1.2.3.4 . - _ / / : :80 @ ? # & = %41 % é [::1] [ |'), 6),
  ),
};

const OVER_COLUMNS = [
  'get_json_object(json, path)',
  ...['$.a', '$.b.a', '$[0]', '$.a[1]'].map((path) => `get_json_object(json, '${path}')`),
  "from_json(json, 'a STRUCT<a: INT, b: STRING>, b ARRAY<DOUBLE>, c STRING')",
  "from_json(json, 'ARRAY<STRUCT<a: ARRAY<STRUCT<b: INT>>>>')",
  'json_object_keys(json)',
  'json_array_length(json)',
  ...['HOST', 'FILE', 'AUTHORITY', 'REF'].map((part) => `parse_url(url, '${part}')`),
];

/** `count` patterns on some lines each, and the functions of JSON and URLs on ten times as many rows. */
export function randomTextCases(seed, count) {
  const { pattern, line, ...columns } = RANDOM_TEXT;
  const tableOf = (fields, numRuns) => ({
    schema: Object.keys(fields)
      .map((name) => `${name} STRING`)
      .join(', '),
    rows: fc.sample(fc.record(fields), { seed, numRuns }),
  });
  const [lines, documents] = [tableOf({ line }, 60), tableOf(columns, 10 * count)];
  const withPatterns = fc.sample(pattern, { seed, numRuns: count }).map((source) => {
    const [p, group] = [`r'${source}'`, /\((?!\?)/.test(source) ? 1 : 0];
    return `struct(line RLIKE ${p}, regexp_extract_all(line, ${p}, ${group}), regexp_replace(line, ${p}, '<$0>'), split(line, ${p}))`;
  });
  return [
    ...withPatterns.map((sql) => ({ line: sql, table: lines })),
    ...OVER_COLUMNS.map((sql) => ({ line: sql, table: documents })),
  ];
}
