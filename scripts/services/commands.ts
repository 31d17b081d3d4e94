import { execFile } from 'node:child_process';
import { accessSync, constants } from 'node:fs';
import { delimiter, join } from 'node:path';
import { SYSTEM_PACKAGES } from './system-packages.ts';

export function installHint(program: string): string {
  const found = SYSTEM_PACKAGES.find(({ has }) => has.includes(program));
  return found ? `\`npm run setup\` installs it, from the package ${found.apt.join(' ')}.` : 'Install it.';
}

export function findProgram(name: string): string | undefined {
  // Debian keeps servers in /usr/sbin, which is on root's PATH only.
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin'];
  return folders.map((folder) => join(folder, name)).find(isExecutable);
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

/** The path of a program, or an error that says how to install it. */
export function prerequisite(program: string): string {
  const path = findProgram(program);
  if (path) return path;
  throw new Error(`${program} is needed and is not on the PATH. ${installHint(program)}`);
}

export interface RunOptions {
  cwd?: string;
  /** Added to this process's environment. */
  env?: NodeJS.ProcessEnv;
  input?: string | Uint8Array;
}

/** Runs a program to its end and returns its stdout. A failure carries the end of what it printed. */
export function run(program: string, args: readonly string[], { cwd, env, input }: RunOptions = {}): Promise<string> {
  return new Promise((resolve, reject) => {
    const options = { cwd, env: { ...process.env, ...env }, maxBuffer: 2 ** 28 };
    const child = execFile(program, args, options, (error, stdout, stderr) => {
      if (!error) return resolve(stdout);
      const output = `${stdout.slice(-2000)}\n${stderr.slice(-6000)}`.trim();
      reject(new Error(`${program} failed (${error.signal ?? error.code}):\n${output}`));
    });
    // A program may exit without reading its input; its exit code tells the story.
    child.stdin?.on('error', () => {}).end(input);
  });
}
