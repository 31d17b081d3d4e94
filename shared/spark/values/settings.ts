export interface Settings {
  /** The SQL must run in a session of this zone. */
  timeZone: string;
  params?: Readonly<Record<string, string | number | boolean>>;
}

let current: Settings = { timeZone: 'UTC' };

/** Those of the translation under way. It is synchronous, so they need not be passed through every entry. */
export const settings = (): Settings => current;

export function withSettings<Result>(given: Settings, translate: () => Result): Result {
  const before = current;
  current = given;
  try {
    return translate();
  } finally {
    current = before;
  }
}
