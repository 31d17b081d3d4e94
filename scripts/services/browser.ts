import { type Browser, chromium } from 'playwright-core';
import { findProgram, installHint } from './commands.ts';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome'];

/** Without these, Chromium calls its maker's servers as it starts. */
const OFFLINE = [
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-quic',
  '--disable-sync',
  '--no-first-run',
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
];

/** The machine's own Chromium, headless. */
export function launchBrowser(): Promise<Browser> {
  const executablePath = process.env.MILLRACE_CHROMIUM || NAMES.map((name) => findProgram(name)).find(Boolean);
  if (!executablePath) {
    throw new Error(`Chromium is not on the PATH. ${installHint('chromium')} Or set MILLRACE_CHROMIUM to its path.`);
  }
  return chromium.launch({ executablePath, args: ['--disable-gpu', ...OFFLINE] });
}
