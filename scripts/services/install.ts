// Installs the system packages that are missing, and leaves their services off.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline/promises';
import { findProgram } from './commands.ts';
import { SYSTEM_PACKAGES, type SystemPackage } from './system-packages.ts';

// Debian starts a package's service unless policy-rc.d says no. With --no-remove, apt gives up rather than replace
// a package of the user's, as MariaDB would MySQL.
const INSTALL = `
set -e
export DEBIAN_FRONTEND=noninteractive PATH="$PATH:/usr/sbin:/sbin"
policy=/usr/sbin/policy-rc.d
if [ ! -e $policy ]; then
  trap 'rm -f $policy' EXIT
  trap 'exit 130' HUP INT TERM
  printf '#!/bin/sh\\nexit 101\\n' > $policy
  chmod +x $policy
fi
apt-get update -qq
apt-get install -y -qq --no-install-recommends --no-remove -o Dpkg::Use-Pty=0 $1 > /dev/null
for service in $2; do
  if [ -d /run/systemd/system ]; then systemctl disable --now $service; else update-rc.d $service disable; fi
done`;

const AS_ROOT = process.getuid?.() === 0 ? [] : ['sudo'];

function succeedsAsRoot(...command: string[]): boolean {
  const [program = '', ...args] = [...AS_ROOT, ...command];
  return spawnSync(program, args, { stdio: 'inherit' }).status === 0;
}

function exists(name: string): boolean {
  const [folder = '', rest] = name.split('*');
  if (rest === undefined) return findProgram(name) !== undefined;
  return existsSync(folder) && readdirSync(folder).some((entry) => existsSync(join(folder, entry, rest)));
}

function isInstalled({ has, or = [] }: SystemPackage): boolean {
  // Debian's Python comes without the means to make an environment.
  if (has.includes('python3')) return spawnSync('python3', ['-c', 'import ensurepip, venv']).status === 0;
  if (has.includes('chromium') && process.env.MILLRACE_CHROMIUM) return true;
  return has.every(exists) || or.some(exists);
}

export function missingPackages({ servers }: { servers: boolean }): SystemPackage[] {
  const wanted = SYSTEM_PACKAGES.filter(({ isForServers }) => !isForServers || (servers && findProgram('apt-get')));
  return wanted.filter((each) => !isInstalled(each));
}

async function agrees(): Promise<boolean> {
  if (process.env.MILLRACE_NO_INSTALL) return false;
  if (!process.stdin.isTTY || process.env.CI) return true;
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const answer = await terminal.question('Install them now? [Y/n] ').finally(() => terminal.close());
  return /^(y|yes|)$/i.test(answer.trim());
}

/** Says what it is about to do, and on a terminal asks first. Throws with the command to run by hand. */
export async function installPackages(packages: SystemPackage[]): Promise<void> {
  const names = packages.flatMap(({ apt }) => apt).join(' ');
  if (!findProgram('apt-get')) {
    const brew = packages.flatMap(({ brew }) => brew ?? []).join(' ');
    throw new Error(`The tests need programs that are missing. With Homebrew: brew install ${brew}`);
  }
  const byHand = `Install them with: sudo apt-get install --no-install-recommends ${names}`;
  const services = packages.flatMap(({ service }) => service ?? []).join(' ');
  console.error(`The tests need system packages that are missing: ${names}`);
  if (!(await agrees())) throw new Error(`Nothing was installed. ${byHand}`);
  console.error(`Installing them with ${[...AS_ROOT, 'apt-get'].join(' ')}. No service is started or enabled.`);
  if (!succeedsAsRoot('sh', '-c', INSTALL, 'sh', names, services)) throw new Error(`That failed. ${byHand}`);
}

/** False if it could not be done. */
export function updatePackageLists(): boolean {
  if (process.env.MILLRACE_NO_INSTALL || !findProgram('apt-get')) return false;
  console.error("Updating apt's lists of packages.");
  return succeedsAsRoot('apt-get', 'update', '-qq');
}
