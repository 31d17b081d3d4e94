// Follows docs/tutorial.md as a reader would, in a copy of the checkout's root, with an emulator for AWS.
//
//   sh     is run. Its comment may say "leave it running", "fails" or "again, until".
//   text   is part of what the command before it prints; or the running one, if "the first terminal" is named.
//   diff   edits, and any other block is, the file that the paragraph above names.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { awsEnvironment, startMiniStack } from '../../scripts/services/ministack.ts';
import { awsCli, node24 } from '../../scripts/services/tools.ts';
import { tempFolder } from '../support/temp-folder.ts';

const CHECKOUT = ['package.json', 'cdk.json', 'tsconfig.json', 'node_modules', 'dist', 'cdk', 'scripts', 'examples'];

const page = readFileSync('docs/tutorial.md', 'utf8');
const blocks = [...page.matchAll(/(.*?)^```(\w+)\n(.*?)^```/gms)].map(([, prose, kind, text]) => ({
  prose,
  kind,
  text,
}));
const eventually = (check) => vi.waitFor(check, { timeout: 170_000, interval: 1000 });

/** `…` stands for any text within a line or, on a line of its own, for any lines. */
function patternOf(shown) {
  const literal = (text) => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  const lines = shown.trimEnd().split('\n');
  return new RegExp(lines.map((line) => (line === '…' ? '[^]*' : literal(line).replaceAll('…', '.*'))).join('\n'));
}

function edit(path, diff) {
  const side = (other) => diff.replace(new RegExp(`^[${other}].*\n`, 'gm'), '').replace(/^./gm, '');
  const around = readFileSync(path, 'utf8').split(side('+'));
  expect(around, `${path} must have this once:\n${side('+')}`).toHaveLength(2);
  writeFileSync(path, around.join(side('-')));
}

async function openTerminals() {
  const [cwd, home] = [tempFolder(), tempFolder()];
  for (const name of CHECKOUT) symlinkSync(resolve(name), join(cwd, name));
  const emulator = await startMiniStack({ node: await node24() });
  onTestFinished(emulator.stop);
  const env = {
    ...awsEnvironment(emulator),
    AWS_DEFAULT_REGION: 'us-east-1',
    HOME: home,
    PATH: [await awsCli(), process.env.PATH].join(delimiter),
    npm_config_offline: 'true',
    npm_config_update_notifier: 'false',
    CDK_DISABLE_CLI_TELEMETRY: 'true',
    CDK_DISABLE_VERSION_CHECK: 'true',
    // In place of the reader's answers to the CDK's questions.
    CDK_REQUIRE_APPROVAL: 'never',
    CDK_FORCE: 'true',
  };
  let variables = '';

  function start(commands) {
    const child = spawn('bash', ['-ec', `exec 2>&1\n${variables}${commands}`], { cwd, env, detached: true });
    variables += commands.match(/^\w+=.*\n/gm)?.join('') ?? '';
    const closed = once(child, 'close');
    const job = {
      output: '',
      failed: closed.then(([code]) => code !== 0),
      /** To the whole group, as a terminal sends it. */
      async signal(name) {
        if (child.stdout.readable) process.kill(-child.pid, name);
        await closed;
      },
    };
    child.stdout.setEncoding('utf8').on('data', (text) => {
      job.output += text;
    });
    onTestFinished(() => job.signal('SIGKILL'));
    return job;
  }
  return { cwd, start };
}

test('each step of the tutorial gives what the page shows', { timeout: 900_000 }, async () => {
  const { cwd, start } = await openTerminals();
  let [running, last, commands, file] = [];

  async function run() {
    last = start(commands);
    if (commands.includes('# leave it running')) running = last;
    else expect(await last.failed, `${commands}\n${last.output}`).toBe(commands.includes('# fails'));
  }

  async function see(shown, job) {
    const check = () => expect(job().output).toMatch(patternOf(shown));
    if (job() === running) return eventually(check);
    if (!commands.includes('# again, until')) return check();
    await eventually(() => run().then(check));
  }

  expect(blocks.length * 2).toBe(page.match(/^ *```/gm).length);
  for (const { prose, kind, text } of blocks) {
    if (prose.includes('Press Ctrl-C')) await running.signal('SIGINT');
    file = /`(job\/\S+)`:\n\n$/.exec(prose)?.[1] ?? file;
    if (kind === 'sh') {
      commands = text;
      await run();
    } else if (kind === 'text') await see(text, () => (prose.includes('the first terminal') ? running : last));
    else if (kind === 'diff') edit(join(cwd, file), text);
    else writeFileSync(join(cwd, file), text);
  }
});
