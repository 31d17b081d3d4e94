// Between instants (TIMESTAMPTZ) and wall-clock readings (TIMESTAMP), as java.time goes. All in plain SQL.
import { refuse } from './refusal.ts';
import { settings } from './settings.ts';
import { bind } from './share.ts';
import { text, type Value } from './value.ts';

export const SECOND = 1_000_000;
export const DAY = 86_400 * SECOND;

/** SQL for microseconds east of Greenwich, or for a region's name. */
export type Zone = { offset: string } | { region: string };
type Sql = string | Value;

export const UTC: Zone = { offset: '0' };

const OFFSET =
  '^(?:Z|UTC?|GMT|(?:UTC?|GMT)?([+-])(?:(\\d\\d?)(?::([0-5]?\\d)(?::([0-5]\\d))?)?|(\\d\\d)([0-5]\\d)([0-5]\\d)?))$';
const REGION = '^[A-Z][\\w+/-]*$';
const LARGEST_OFFSET = 18 * 3600 * SECOND;

/** ICU's calendar is slow, so UTC goes without it. */
export function sessionZone(): Zone {
  const { timeZone } = settings();
  return /^(Etc\/)?(UTC|GMT)$/i.test(timeZone) ? UTC : { region: text(timeZone) };
}

export const micros = (time: Sql): string => `epoch_us(${time})`;
export const instantAt = (count: Sql): string => `make_timestamptz(CAST(${count} AS BIGINT))`;
export const readingAt = (count: Sql): string => `make_timestamp(CAST(${count} AS BIGINT))`;

export function toLocal(instant: Sql, zone: Zone = sessionZone()): string {
  if ('region' in zone) return `timezone(${zone.region}, ${instant})`;
  return readingAt(zone === UTC ? micros(instant) : `${micros(instant)} + ${zone.offset}`);
}

/**
 * Of a reading that the clocks showed twice, DuckDB takes the later. Java takes the earlier, or keeps the offset of
 * `near`, the instant from which the reading was worked out.
 */
export function toInstant(reading: Sql, zone: Zone = sessionZone(), near?: Sql): string {
  if ('offset' in zone) return instantAt(zone === UTC ? micros(reading) : `${micros(reading)} - ${zone.offset}`);
  return bind(reading, (local) => {
    const later = (of: string): string => `timezone(${zone.region}, ${of})`;
    const guesses = [`${micros(later(readingAt(`${micros(local)} - ${DAY}`)))} + ${DAY}`];
    if (near) guesses.unshift(`${micros(local)} - ${micros(toLocal(near, zone))} + ${micros(near)}`);
    const fitting = guesses.map((guess) =>
      bind(instantAt(guess), (instant) => `CASE WHEN ${toLocal(instant, zone)} = ${local} THEN ${instant} END`),
    );
    return `coalesce(${fitting.join(', ')}, ${later(local)})`;
  });
}

/** Java keeps these at one offset for all time, where ICU follows a city. */
const FIXED = new Map(Object.entries({ EST: 'Etc/GMT+5', MST: 'Etc/GMT+7', HST: 'Etc/GMT+10' }));

function zoneNamed(name: string): Zone {
  const [matched, sign, ...parts] = new RegExp(OFFSET).exec(name) ?? [];
  const [hours = 0, minutes = 0, seconds = 0] = parts.filter(Boolean).map(Number);
  const offset = ((hours * 60 + minutes) * 60 + seconds) * SECOND;
  if (matched && offset <= LARGEST_OFFSET) return offset === 0 ? UTC : { offset: `(${sign}${offset})` };
  try {
    const known = new Intl.DateTimeFormat('en', { timeZone: name }).resolvedOptions().timeZone;
    const miscased = known !== name && known.toLowerCase() === name.toLowerCase();
    if (new RegExp(REGION).test(name) && !miscased) return { region: text(FIXED.get(name) ?? name) };
  } catch {
    // Refused below.
  }
  return refuse(`There is no time zone ${name}. Name a region, such as Europe/Paris, or an offset, such as +01:00`);
}

/** The SQL that `build` gives for the zone that a text names, or null if it names none. */
export function inZone(name: Sql, build: (zone: Zone) => string): string {
  if (typeof name !== 'string' && typeof name.constant === 'string') return build(zoneNamed(name.constant));
  return bind(name, (id) => {
    const offset = bind(
      `regexp_extract(${id}, ${text(OFFSET)}, ['sign', 'h', 'm', 's', 'hh', 'mm', 'ss'])`,
      (parts) => {
        const part = (unit: string): string =>
          `CAST(concat('0', ${parts}['${unit}'], ${parts}['${unit}${unit}']) AS BIGINT)`;
        return `(${part('h')} * 3600 + ${part('m')} * 60 + ${part('s')}) * CASE WHEN ${parts}['sign'] = '-' THEN -${SECOND} ELSE ${SECOND} END`;
      },
    );
    const fixed = bind(
      offset,
      (east) => `CASE WHEN abs(${east}) <= ${LARGEST_OFFSET} THEN ${build({ offset: east })} END`,
    );
    const region = `CASE ${id} ${[...FIXED].map(([short, zone]) => `WHEN '${short}' THEN '${zone}'`).join(' ')} ELSE ${id} END`;
    // `timezone` would stop the pipeline at an unknown name.
    const known = `regexp_matches(${id}, ${text(REGION)}) AND NOT regexp_matches(${id}, '^(UTC?|GMT)[+-]') AND TRY_CAST('2000-01-01 00:00:00 ' || ${id} AS TIMESTAMPTZ) IS NOT NULL`;
    return `CASE WHEN regexp_matches(${id}, ${text(OFFSET)}) THEN ${fixed} WHEN ${known} THEN ${build({ region })} END`;
  });
}
