import { conformCsv } from '../scripts/documents/csv.ts';
import { parseSchema } from '../syntax/types.ts';
import { type Functions, fn } from '../values/entry.ts';
import { refuse } from '../values/refusal.ts';
import { fieldsOf, isNested } from '../values/types.ts';
import { text, textOf, type Value } from '../values/value.ts';
import { readAs } from './json.ts';
import { optionsOf } from './maps.ts';
import { fallible } from './script.ts';

const conformed = fallible('from_csv', 'string, const string, const string -> string', conformCsv);

function fromCsv(line: Value, schema: Value, given?: Value): Value {
  const options = optionsOf(given, ['sep', 'delimiter', 'dateFormat', 'timestampFormat', 'timestampNTZFormat', 'mode']);
  const separator = (options.sep ?? options.delimiter ?? ',').replace('\\t', '\t');
  if (!/^[^"\\\r\n\0]$/.test(separator)) refuse('The separator must be one character');
  const type = parseSchema(textOf(schema));
  if (type.kind !== 'struct' || fieldsOf(type).some((field) => isNested(field.type) || field.type.kind === 'binary'))
    refuse('It reads columns of text, numbers, booleans and times');
  return readAs(type, options, (described) => conformed(line, described, text(separator)));
}

export const CSV: Functions = { from_csv: fn('string, const string, map?', fromCsv) };
