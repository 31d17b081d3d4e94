import { quoteName } from '../sql/quote.ts';
import { translate } from './expression.ts';
import { parseExpression } from './syntax/queries.ts';
import { type Settings, withSettings } from './values/settings.ts';
import type { TypedName } from './values/types.ts';
import { type Value, value } from './values/value.ts';

/** An expression over one row of these columns. What cannot be given Spark's answer throws a Refusal. */
export function translateExpression(sql: string, columns: readonly TypedName[], settings: Settings): Value {
  const scope = { columns: columns.map(({ name, type }) => ({ name, value: value(quoteName(name), type) })) };
  return withSettings(settings, () => translate(parseExpression(sql), scope));
}
