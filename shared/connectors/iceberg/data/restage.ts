// Writes a task's rows again, for a table that has changed since they were staged.
import { existsSync, mkdirSync, mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { REFUSALS, type Refusal, readRefusals } from '../../../formats/gathering/refusals.ts';
import type { SinkContext } from '../../../kit/sink.ts';
import { sqlTypeOf } from '../../../sql/duckdb-types.ts';
import { quoteName, scanParquet } from '../../../sql/quote.ts';
import type { SourceFile } from '../../../storage/destinations/destination.ts';
import { MillraceError } from '../../../support/errors.ts';
import type { Target } from '../table/target.ts';
import { gatherFor, LISTING, type ListedFile, readListing } from './staging.ts';

const CHUNK_ROWS = 65_536;

export interface TaskFiles {
  files: (ListedFile & { source: SourceFile })[];
  refusals: Refusal[];
}

export async function restage(
  staged: TaskFiles,
  target: Target,
  context: SinkContext,
  scratch: string,
): Promise<TaskFiles> {
  const session = await context.sql();
  const [work, folders] = [mkdtempSync(join(scratch, 'task-')), [] as string[]];
  function newFolder(): string {
    const folder = join(work, String(folders.length));
    mkdirSync(folder);
    folders.push(folder);
    return folder;
  }
  // A staged value was only widened, so it goes back to the output's type whole. The aliases free the row number's name.
  const { bindings } = target;
  const values = bindings.map(({ name, from }, index) => `CAST(c${index} AS ${sqlTypeOf(from)}) AS ${quoteName(name)}`);
  const rowsOf = (path: string): string =>
    `SELECT ${values.join(', ')} FROM ${scanParquet([path])} staged(${bindings.map((_, index) => `c${index}`).join(', ')})`;

  const [first] = staged.files as [TaskFiles['files'][number]];
  const columns = await session.columns(rowsOf(await first.source.localPath()));
  const gathering = gatherFor(target, { columns, timeZone: context.timeZone }, session, work);
  for (const { source, rows } of staged.files) {
    const all = rowsOf(await source.localPath());
    let read = 0;
    for (let from = 0; from < rows; from += CHUNK_ROWS) {
      const sql = `${all} WHERE staged.file_row_number >= ${from} AND staged.file_row_number < ${from + CHUNK_ROWS}`;
      read += await gathering.stage({ sql, folder: newFolder() });
    }
    if (read !== rows)
      throw new MillraceError(
        'CHECKPOINT_DAMAGED',
        `A staged file has ${read} of its ${rows} rows. \`millrace abandon\` has its batch computed again.`,
      );
  }
  await gathering.finish(newFolder());

  const found = (name: string): string[] =>
    folders.map((folder) => join(folder, name)).filter((path) => existsSync(path));
  const files = found(LISTING).flatMap((path) => readListing(path).files);
  return {
    files: files.map((file) => ({
      ...file,
      source: { bytes: file.bytes, localPath: async () => String(found(file.name)[0]) },
    })),
    refusals: [...staged.refusals, ...found(REFUSALS).flatMap(readRefusals)],
  };
}
