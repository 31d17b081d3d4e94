// Rows that fit no folder or file are staged in a file of their own. Only the sink step can make dead letters of them.
import { appendFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

export interface Refusal {
  json: string;
  cause: string;
}

export const REFUSALS = 'refusals';

export function stageRefusals(folder: string, refusals: readonly Refusal[]): void {
  if (refusals.length === 0) return;
  appendFileSync(join(folder, REFUSALS), refusals.map((refusal) => `${JSON.stringify(refusal)}\n`).join(''));
}

export function readRefusals(path: string): Refusal[] {
  return readFileSync(path, 'utf8')
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line) as Refusal);
}
