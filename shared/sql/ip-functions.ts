// IP addresses as 128-bit numbers, so that a range is a BETWEEN. An IPv4 address is its IPv6 form, ::ffff:a.b.c.d.

const OCTET = '(?:25[0-5]|2[0-4]\\d|1\\d\\d|[1-9]?\\d)';
const V4 = `${OCTET}(?:\\.${OCTET}){3}`;
const GROUP = '[0-9a-fA-F]{1,4}';
const GROUPS = `(?:${GROUP}(?::${GROUP})*)?`;

/** A macro copies its argument into each use. This computes it once. */
const letting = (name: string, value: string, body: string): string =>
  `list_transform([${value}], lambda ${name}: ${body})[1]`;

const v4Number = (text: string): string =>
  `(${[1, 2, 3, 4].map((part) => `split_part(${text}, '.', ${part})::BIGINT * ${256 ** (4 - part)}`).join(' + ')})`;

/** Of `v6`, in which a dotted tail has become zeros. */
const GROUP_COUNT = `len(regexp_extract_all(v6, '${GROUP}'))`;
const V6_NUMBER = `
  CASE WHEN regexp_full_match(v6, '${GROUP}(?::${GROUP}){7}')
         OR (regexp_full_match(v6, '${GROUPS}::${GROUPS}') AND ${GROUP_COUNT} < 8)
  THEN list_reduce(
    list_transform(
      regexp_extract_all(replace(v6, '::', ':' || repeat('0:', 8 - ${GROUP_COUNT})), '${GROUP}'),
      lambda digits: ('0x' || digits)::INTEGER::UHUGEINT),
    lambda high, low: high * 65536::UHUGEINT + low)
  END`;

const IP_NUMBER = letting(
  'ip',
  'trim(address)',
  `CASE WHEN regexp_full_match(ip, '${V4}') THEN (${0xffff_0000_0000} + ${v4Number('ip')})::UHUGEINT
   WHEN contains(ip, ':') THEN ${letting('v6', `regexp_replace(ip, ':${V4}$', ':0:0')`, V6_NUMBER)}
     + (CASE WHEN regexp_matches(ip, ':${V4}$') THEN ${v4Number("split_part(ip, ':', -1)")} ELSE 0 END)::UHUGEINT
   END`,
);

const HOST_BITS = `CASE WHEN NOT contains(cidr, '/') THEN 0 WHEN regexp_full_match(cidr, '[^/]+/\\d{1,3}')
  THEN if(contains(cidr, ':'), 128, 32) - split_part(cidr, '/', 2)::INTEGER END`;

/** A mistyped range fails, where a null would match nothing in silence. error() would do, but TRY refuses it. */
const cidrEnd = (end: (mask: string) => string): string =>
  letting(
    'block',
    letting('cidr', 'trim(network)', `{text: cidr, base: ip_number(split_part(cidr, '/', 1)), bits: ${HOST_BITS}}`),
    `CASE WHEN block.base IS NOT NULL AND block.bits >= 0
     THEN ${end('((~(0::UHUGEINT)) >> (128 - block.bits)::UHUGEINT)')}
     ELSE ('the CIDR range "' || block.text || '"')::UHUGEINT END`,
  );

export const IP_MACROS = [
  `ip_number(address) AS ${IP_NUMBER}`,
  `cidr_first(network) AS ${cidrEnd((mask) => `block.base & (~${mask})`)}`,
  `cidr_last(network) AS ${cidrEnd((mask) => `block.base | ${mask}`)}`,
  'ip_in_cidr(address, network) AS ip_number(address) BETWEEN cidr_first(network) AND cidr_last(network)',
];
