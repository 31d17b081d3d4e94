export interface Unmatched {
  /** Indexes of what was expected and not found, and of what was found and not expected. */
  missing: number[];
  extra: number[];
}

/**
 * Pairs off as many as can be. An expectation may fit several findings, so one that is paired moves on to another
 * where that makes room.
 */
export function pairOff(
  expected: number,
  found: number,
  fits: (expected: number, found: number) => boolean,
): Unmatched {
  const partners = new Map<number, number>();
  const findings = Array.from({ length: found }, (_, index) => index);

  function place(wanted: number, tried: Set<number>): boolean {
    let chosen = findings.find((index) => !partners.has(index) && fits(wanted, index));
    if (chosen === undefined) {
      const taken = findings.filter((index) => !tried.has(index) && fits(wanted, index));
      for (const index of taken) tried.add(index);
      chosen = taken.find((index) => place(partners.get(index) as number, tried));
    }
    if (chosen !== undefined) partners.set(chosen, wanted);
    return chosen !== undefined;
  }

  const missing = Array.from({ length: expected }, (_, index) => index).filter((index) => !place(index, new Set()));
  return { missing, extra: findings.filter((index) => !partners.has(index)) };
}
