import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempFolder } from '../temp-folder.ts';
import { rewrite, WRITABLE } from './files.ts';

/** Writes our own copy of each fixture's rows: those of `first` in every codec, the others in small stripes. */
export async function writeCopies(first, others) {
  const folder = tempFolder();
  const copies = [
    ...WRITABLE.map((compression) => ({ name: first, options: { compression } })),
    ...others.map((name) => ({ name, options: { stripeSize: 20_000 } })),
  ].map((copy, index) => ({ ...copy, path: join(folder, `${index}.orc`) }));
  for (const { name, options, path } of copies) writeFileSync(path, await rewrite(name, options));
  return copies;
}
