import { BIGINT, type Type } from '../values/types.ts';
import { fail, value } from '../values/value.ts';

/** One record could otherwise ask for gigabytes, which would stop its batch for good. */
const MOST_MADE = 10_000_000;

/** `sql`, unless it would make a text or an array of too great a `size`. */
export const bounded = (size: string, type: Type, sql: string): string =>
  `CASE WHEN ${size} > ${MOST_MADE} THEN ${fail(type, 'The result would have a length of ', value(size, BIGINT), `, and the limit is ${MOST_MADE}`)} ELSE ${sql} END`;
