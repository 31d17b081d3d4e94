import { readdir, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { cached } from './cache.ts';
import { findProgram, run } from './commands.ts';

/** The path of Prometheus's own checker. Debian's package is only unpacked, since installing it would start a server. */
export async function promtool(): Promise<string> {
  const installed = findProgram('promtool');
  if (installed) return installed;
  if (!findProgram('apt-get'))
    throw new Error('promtool is not on the PATH. It comes with Prometheus: brew install prometheus');

  const folder = await cached('promtool', 'apt', async (cwd) => {
    // Newer releases of Debian and Ubuntu give it a package of its own.
    await run('apt-get', ['download', 'promtool'], { cwd })
      .catch(() => run('apt-get', ['download', 'prometheus'], { cwd }))
      .catch((cause: unknown) => {
        throw new Error('promtool cannot be fetched. Run sudo apt-get update, or put it on the PATH.', { cause });
      });
    const [archive = ''] = await readdir(cwd);
    await run('dpkg-deb', ['--extract', archive, 'unpacked'], { cwd });
    await rename(join(cwd, 'unpacked/usr/bin/promtool'), join(cwd, 'promtool'));
    for (const name of [archive, 'unpacked']) await rm(join(cwd, name), { recursive: true });
  });
  return join(folder, 'promtool');
}
