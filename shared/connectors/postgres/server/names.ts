import { type OptionPath, PipelineError } from '../../../support/errors.ts';

const PART = /"(?:[^"\0]|"")+"|[\p{L}_][\p{L}\p{N}_$]*/u.source;
const TABLE_NAME = new RegExp(`^(?:(?:${PART})\\.){0,2}(?:${PART})$`, 'u');

/** Reads `name`, `schema.name` or `database.schema.name` as SQL does: a part with no quotes folds to lower case. */
export function namePartsOf(text: string, path: OptionPath): string[] {
  if (!TABLE_NAME.test(text.trim())) {
    const fix = 'Write name or schema.name, with double quotes around a part that needs them in SQL.';
    throw new PipelineError(path, `${text} is not a table name. ${fix}`);
  }
  return [...text.matchAll(new RegExp(PART, 'gu'))].map(([part]) =>
    part.startsWith('"') ? part.slice(1, -1).replaceAll('""', '"') : part.replace(/[A-Z]/g, (a) => a.toLowerCase()),
  );
}
