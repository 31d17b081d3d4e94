import { urlDecode, urlEncode, urlPart } from '../scripts/urls.ts';
import { type Entry, type Functions, fn, guarded } from '../values/entry.ts';
import { refuse } from '../values/refusal.ts';
import { bind } from '../values/share.ts';
import { text, textOf } from '../values/value.ts';
import { type Call, fallible, scripted } from './script.ts';

const part = fallible('parse_url', 'string, string -> string', urlPart);
const decoded = fallible('url_decode', 'string -> string', urlDecode);

const parsing = (call: Call): Entry[] => [
  fn('string, string -> string', call),
  guarded('string, string, const string -> string', (url, name, key) => {
    // Spark takes the key as a regular expression.
    if (!/^[\w.-]+$/.test(textOf(key))) refuse('The key may have only letters, digits and . _ -');
    const pattern = text(`(?:&|^)${textOf(key)}=([^&]*)`);
    return `CASE WHEN ${name} = 'QUERY' THEN ${bind(call(url, name), (query) => `CASE WHEN regexp_matches(${query}, ${pattern}) THEN regexp_extract(${query}, ${pattern}, 1) END`)} END`;
  }),
];

export const URLS: Functions = {
  parse_url: parsing(part),
  try_parse_url: parsing(part.orNull),
  url_encode: scripted('url_encode', 'string -> string', urlEncode),
  url_decode: fn('string -> string', decoded),
  try_url_decode: fn('string -> string', decoded.orNull),
};
