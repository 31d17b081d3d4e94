// A run that cannot fail shows nothing. This gives it a build with a known fault to find.
import { cp, readdir, readFile, symlink, writeFile } from 'node:fs/promises';
import { dirname, join, relative } from 'node:path';
import { BUILT_CLI } from '../../scripts/built-cli.ts';

/** As for `String.replace`, on the text of the bundle. It must apply in exactly one place. */
export interface Patch {
  find: RegExp;
  put: string;
}

/** For a database sink: the ledger is still kept and locked, but its answer is not heeded. */
export const UNHEEDED_LEDGER: Patch = { find: /compareTasks\d*\(lastInLedger, id\d*\) < 0/, put: 'true' };

/** Copies the built package into `folder`, patches it there, and gives the copy's command line. */
export async function buildUnfenced(patch: Patch | undefined, folder: string): Promise<string> {
  if (!patch) throw new Error('This sink has no fencing to take out.');
  const project = join(dirname(BUILT_CLI), '..', '..');
  const root = join(folder, 'unfenced');
  const cli = join(root, relative(project, BUILT_CLI));
  await cp(dirname(BUILT_CLI), dirname(cli), { recursive: true });
  await cp(join(project, 'package.json'), join(root, 'package.json'));
  await symlink(join(project, 'node_modules'), join(root, 'node_modules'));

  let places = 0;
  for (const name of await readdir(dirname(cli))) {
    const path = join(dirname(cli), name);
    const code = await readFile(path, 'utf8');
    const found = code.match(new RegExp(patch.find, `${patch.find.flags}g`))?.length ?? 0;
    if (found > 0) await writeFile(path, code.replace(patch.find, patch.put));
    places += found;
  }
  if (places !== 1) throw new Error(`${patch.find} is in ${places} places of the bundle. Bring the patch up to date.`);
  return cli;
}
