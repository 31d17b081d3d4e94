// The parameters of a database's URL, whose names ignore case, dashes and underscores.

export function normalize(word: string): string {
  return word.toLowerCase().replace(/[-_]/g, '');
}

export function decode(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    // A percent sign that starts no escape stands for itself.
    return part;
  }
}

export type Refuse = (problem: string) => never;

export interface Parameters {
  text(name: string): string | undefined;
  flag(name: string): boolean | undefined;
  milliseconds(name: string): number | undefined;
  unread(): string[];
}

export function readParameters(url: URL, refuse: Refuse): Parameters {
  // Not URLSearchParams, which would turn the plus of `GMT+8` or of a password into a space.
  const pairs = url.search.slice(1).split(/&(?:amp;)?/);
  const unread = new Map<string, { name: string; value: string }>();
  for (const pair of pairs.filter(Boolean)) {
    const [name = '', ...value] = pair.split('=');
    unread.set(normalize(name), { name, value: decode(value.join('=')) });
  }
  function text(name: string): string | undefined {
    const value = unread.get(normalize(name))?.value;
    unread.delete(normalize(name));
    return value;
  }
  function matching(name: string, pattern: RegExp, expected: string): string | undefined {
    const value = text(name);
    return value === undefined || pattern.test(value) ? value : refuse(`parameter ${name} must be ${expected}`);
  }
  return {
    text,
    flag(name) {
      const value = matching(name, /^(true|false|yes|no|1|0)$/i, 'true or false');
      return value === undefined ? undefined : /^(true|yes|1)$/i.test(value);
    },
    milliseconds(name) {
      const value = matching(name, /^\d{1,9}$/, 'a number of milliseconds');
      return value === undefined ? undefined : Number(value);
    },
    unread: () => [...unread.values()].map(({ name }) => name),
  };
}

/** An option wins over a parameter, and that over what stands before the `@`. */
export function readHostAndAccount(
  url: URL,
  options: { user?: string; password?: string },
  parameters: Parameters,
  refuse: Refuse,
): { host: string; user: string; password?: string } {
  const [userParameter, passwordParameter] = ['user', 'password'].map(parameters.text);
  const user = options.user ?? userParameter ?? decode(url.username);
  if (!user) refuse('names no account, and there is no user option. Set user');
  const password = options.password ?? passwordParameter ?? decode(url.password);
  return { host: url.hostname.replace(/^\[|\]$/g, ''), user, password: password || undefined };
}
