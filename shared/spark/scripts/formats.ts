// Java's DecimalFormat and Formatter, as far as format_number and format_string are supported.
import { type Digits, digitsOf, partsOf, rounded, shortestDigits } from './digits.ts';

const grouped = (whole: string, size: number): string =>
  size > 0 ? whole.replace(new RegExp(`\\B(?=(\\d{${size}})+$)`, 'g'), ',') : whole;

export const NUMBER_PATTERN = /^(?=.*[#0])((?:#,?)*(?:0,?)*)(?<![,])(?:\.(?=.)(0*)(#*))?$/;

function layOut(round: (scale: number) => Digits, pattern: string): string {
  const [, before = '', zeros = '', optional = ''] = NUMBER_PATTERN.exec(pattern) ?? [];
  const digits = round(zeros.length + optional.length);
  const [whole, fraction] = partsOf(digits);
  // A pattern with a point and no zero gets one, beside the point.
  const implied = !pattern.includes('0') && optional !== '';
  const leastWhole = implied && before ? 1 : before.replace(/[#,]/g, '').length;
  const left = whole.replace(/^0/, '').padStart(leastWhole, '0');
  const right = fraction.replace(/0+$/, '').padEnd(implied && !before ? 1 : zeros.length, '0');
  const size = before.includes(',') ? before.length - before.lastIndexOf(',') - 1 : 0;
  return `${digits.negative ? '-' : ''}${grouped(left, size) || (right ? '' : '0')}${right && `.${right}`}`;
}

export const formatExact = (text: string, pattern: string): string =>
  layOut((scale) => rounded(digitsOf(text), scale, 'even'), pattern);

export function formatDouble(number: number, pattern: string): string {
  if (!Number.isFinite(number)) return String(number).replace('Infinity', '∞');
  const shortest = shortestDigits(number);
  // What looks like a tie in the shortest digits is decided by the double's exact value.
  const exact = { ...digitsOf(number.toPrecision(100)), negative: shortest.negative };
  return layOut((scale) => rounded(scale < shortest.scale ? exact : shortest, scale, 'even'), pattern);
}

export const SPECIFIER = /%(?:([1-9]\d*)\$)?([-+ 0,]*)([1-9]\d{0,3})?(?:\.(\d{1,3}))?(.?)/s;

function scientific(digits: Digits, precision: number): string {
  const kept = rounded(digits, digits.scale - String(digits.units).length + 1 + precision, 'up');
  const text = String(kept.units);
  const exponent = kept.units === 0n ? 0 : text.length - 1 - kept.scale;
  const fraction = text.slice(1, precision + 1).padEnd(precision, '0');
  return `${text[0]}${fraction && `.${fraction}`}e${exponent < 0 ? '-' : '+'}${String(Math.abs(exponent)).padStart(2, '0')}`;
}

/** One specifier's text. A number comes as its text, and one for `%x` as its digits in that base. */
export function formatArgument(specifier: string, argument: string, isNull: boolean): string {
  const [, , flags = '', width = '0', precision, conversion = ''] = SPECIFIER.exec(specifier) ?? [];
  let text = argument;
  if (isNull || /[sb]/i.test(conversion)) text = argument.slice(0, Number(precision ?? Infinity));
  else if (argument !== 'NaN') {
    const sign = argument.startsWith('-') ? '-' : (/[+ ]/.exec(flags)?.[0] ?? '');
    text = argument.replace(/^-/, '');
    const finite = text !== 'Infinity';
    if (finite && /e/i.test(conversion)) text = scientific(digitsOf(text), Number(precision ?? 6));
    if (finite && /[df]/.test(conversion)) {
      const [whole, fraction] = partsOf(rounded(digitsOf(text), conversion === 'd' ? 0 : Number(precision ?? 6), 'up'));
      text = `${grouped(whole, flags.includes(',') ? 3 : 0)}${fraction && `.${fraction}`}`;
    }
    text = sign + (finite && flags.includes('0') ? text.padStart(Number(width) - sign.length, '0') : text);
  }
  if (/[A-Z]/.test(conversion)) text = text.toUpperCase();
  return flags.includes('-') ? text.padEnd(Number(width)) : text.padStart(Number(width));
}
