// Spark reads a URL with java.net.URI, which follows RFC 2396: it is stricter than a browser, and normalises nothing.
import { isIPv6 } from 'node:net';
import { failRow } from './failure.ts';

/** Any run of unreserved characters, escapes, visible characters beyond ASCII, and `more`. */
const runOf = (more: string): RegExp =>
  new RegExp(`^(?:[\\w\\-.!~*'()${more}]|%[\\da-fA-F]{2}|[^\\0-\\x9f\\p{Z}])*$`, 'u');

const ANY = runOf(';/?:@&=+$,\\[\\]');
const PATH = runOf(';/:@&=+$,');
const REGISTRY = runOf(';:@&=+$,');
const USER = runOf(';:&=+$,');
const PARTS = /^(?:([^:/?#]*):)?((?:\/\/([^/?#]*))?([^?#]*)(?:\?([^#]*))?)(?:#(.*))?$/s;
const LABEL = /^[a-z\d](?:[a-z\d-]*[a-z\d])?$/i;

function isHost(host: string): boolean {
  if (host.startsWith('[')) return isIPv6(host.slice(1, -1));
  if (/^\d+(\.\d+){3}$/.test(host)) return host.split('.').every((part) => Number(part) < 256);
  const labels = host.replace(/\.$/, '').split('.');
  return labels.every((label) => LABEL.test(label)) && (labels.length === 1 || /^[a-z]/i.test(labels.at(-1) ?? ''));
}

function serverOf(authority: string): { HOST: string; USERINFO?: string } | undefined {
  const [, user, host = '', port] = /^(?:([^@]*)@)?(\[[^\]]*\]|[^:]*)(?::(\d*))?$/.exec(authority) ?? [];
  return USER.test(user ?? '') && isHost(host) && Number(port ?? 0) < 2 ** 31
    ? { HOST: host, USERINFO: user }
    : undefined;
}

function partsOf(url: string): Record<string, string | undefined> | undefined {
  const [, scheme, rest = '', authority, path = '', query, fragment] = PARTS.exec(url) ?? [];
  if (!ANY.test(fragment ?? '') || !/^[a-z][a-z\d+.-]*$/i.test(scheme ?? 'none')) return undefined;
  const common = { PROTOCOL: scheme, REF: fragment };
  if (scheme && !rest.startsWith('/')) return rest && ANY.test(rest) ? common : undefined;
  if (!PATH.test(path) || !ANY.test(query ?? '') || (rest === '//' && fragment === undefined)) return undefined;
  const server = serverOf(authority ?? '');
  if (!server && !REGISTRY.test(authority ?? '')) return undefined;
  const file = query === undefined ? path : `${path}?${query}`;
  return { ...common, ...server, AUTHORITY: authority || undefined, PATH: path, QUERY: query, FILE: file };
}

export function urlPart(url: string, part: string): string | undefined {
  const parts = partsOf(url) ?? failRow(`INVALID_URL: '${url.slice(0, 80)}' is not a URL. try_parse_url gives null`);
  return Object.hasOwn(parts, part) ? parts[part] : undefined;
}

export const urlEncode = (text: string): string =>
  encodeURIComponent(text).replace(/%20|[!'()~]/g, (found) =>
    found === '%20' ? '+' : `%${found.charCodeAt(0).toString(16).toUpperCase()}`,
  );

/** Java replaces an encoded surrogate as one character, and Node as three. */
export const lenientText = (bytes: Buffer): string =>
  Buffer.from(bytes.toString('latin1').replace(/\xed[\xa0-\xbf][\x80-\xbf]?/g, '\xff'), 'latin1').toString();

/** Java reads an escape's two characters as a number, which may have a sign. */
export const urlDecode = (text: string): string =>
  text.replace(/(?:%(?:[\da-f+][\da-f]|-0))+|[%+]/gi, (found) => {
    if (found === '%')
      failRow(`CANNOT_DECODE_URL: '${text.slice(0, 80)}' has a broken escape. try_url_decode gives null`);
    return found === '+' ? ' ' : lenientText(Buffer.from(found.replaceAll('%', '').replace(/[+-]/g, '0'), 'hex'));
  });
