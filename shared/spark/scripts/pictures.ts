// The formats of to_char and to_number, such as `$9,999.00S`.
import { failRow } from './failure.ts';

const PICTURE = /^(S|MI)?(\$)?([09]+(?:,[09]+)*)?(?:(\.)([09]+))?(S|MI|PR)?$/;

export interface Picture {
  before: string;
  dollar: string;
  /** Those before the point. One that starts with 0 must be full. */
  groups: string[];
  scale: number;
  after: string;
}

export function pictureOf(format: string): Picture | undefined {
  const plain = format.toUpperCase().replaceAll('G', ',').replaceAll('D', '.');
  const [, before = '', dollar = '', whole, , fraction = '', after = ''] = PICTURE.exec(plain) ?? [];
  if ((before && after) || !whole) return undefined;
  return { before, dollar, groups: whole.split(','), scale: fraction.length, after };
}

const SIGNS: Record<string, string> = { S: '[-+]?', MI: '-?' };

export function readByPicture(text: string, format: string): string {
  const { before, dollar, groups, scale, after } = pictureOf(format) as Picture;
  const number = `([\\d,\\s]*)${scale ? '(?:\\.([\\d\\s]*))?' : ''}`;
  const [open, close] = after === 'PR' ? ['<?', '>?'] : [SIGNS[before] ?? '', SIGNS[after] ?? ''];
  const [found, whole = '', fraction = ''] =
    new RegExp(`^${dollar && `${open}\\$`}${dollar ? '' : open}${number}${close}$`).exec(text) ?? [];
  const [given, places] = [whole.replace(/\s/g, '').split(','), fraction.replace(/\s/g, '')];
  const fits = groups.every((group, at) => {
    const { length } = given.at(at - groups.length) ?? '';
    return group.startsWith('0') ? length === group.length : length <= group.length;
  });
  if (
    !found ||
    !/\d/.test(text) ||
    !fits ||
    given.length > groups.length ||
    places.length > scale ||
    text.includes('<') !== text.includes('>')
  )
    failRow(`INVALID_FORMAT.MISMATCH_INPUT: '${text.slice(0, 80)}' does not fit '${format}'. try_to_number gives null`);
  return `${/[-<]/.test(text) ? '-' : ''}0${given.join('')}.${places}`;
}

/** `text` is a decimal. One that does not fit becomes a row of #. */
export function writeByPicture(text: string, format: string): string {
  const { before, dollar, groups, scale, after } = pictureOf(format) as Picture;
  const [, minus, whole = '', fraction = ''] = /^(-?)0*(\d*)\.?(\d*?)0*$/.exec(text) ?? [];
  const width = groups.join('').length;
  const overflows = whole.length > width || fraction.length > scale;
  let rest = overflows ? '#'.repeat(width) : whole.padStart(width);
  const filled = groups.map((group) => {
    const digits = rest.slice(0, group.length);
    rest = rest.slice(group.length);
    return group.startsWith('0') ? digits.replaceAll(' ', '0') : digits;
  });
  let number = filled.join(',').replace(/(?<!\d),/g, ' ');
  if (scale) number = `${number}.${overflows ? '#'.repeat(scale) : fraction.padEnd(scale, '0')}`;
  const sign = (kind: string): string => ({ S: minus || '+', MI: minus || ' ' })[kind] ?? '';
  const [open, close] = after === 'PR' ? (minus ? ['<', '>'] : ['', '  ']) : [sign(before), sign(after)];
  // A sign moves up to the digits. Only then does a zero come before the point, if there is still room.
  const [, left = '', digits = '', right = ''] = /^( *)(.*?)( *)$/.exec(dollar + number) ?? [];
  if (digits === '' && close) return close + left;
  return `${left}${open}${digits}${close}${right}`.replace(' .', '0.');
}
