// Installs the package outside the checkout, as a user would. npm fetches its dependencies, so this is no part of `npm test`.
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { run } from '../../scripts/services/commands.ts';
import { node24 } from '../../scripts/services/tools.ts';

const top = mkdtempSync(join(tmpdir(), 'millrace-package-'));
afterAll(() => rmSync(top, { recursive: true, force: true }));

const { devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
const pinned = (...names) => names.map((name) => `${name}@${devDependencies[name]}`);
const NODES = { [process.version]: process.execPath, v24: await node24() };

const ORIGINS = {
  tarball: async () => join(top, (await run('npm', ['pack', '--pack-destination', top])).trim().split('\n').at(-1)),
  // npm clones the last commit, and builds it.
  'git URL': async () => `git+${pathToFileURL(resolve('.'))}`,
};

const APP = `
  import { App, Stack } from 'aws-cdk-lib';
  import { MillracePipeline } from 'millrace/cdk';
  const app = new App({ outdir: process.argv[2] });
  await MillracePipeline.create(new Stack(app, 'own'), 'Heartbeat', { file: 'plugin/pipeline.yaml', runsOnHost: true });
  app.synth();`;

describe.each(Object.keys(ORIGINS))('installed from a %s', (origin) => {
  const cwd = join(top, origin);
  const install = (...packages) => run('npm', ['install', '--prefer-offline', ...packages], { cwd });
  const millrace = (node, ...args) =>
    run(join(cwd, 'node_modules/.bin/millrace'), args, {
      cwd,
      env: { PATH: [dirname(node), process.env.PATH].join(delimiter) },
    });

  beforeAll(async () => {
    mkdirSync(cwd);
    writeFileSync(join(cwd, 'package.json'), '{"private": true, "type": "module"}');
    cpSync('examples/plugin', join(cwd, 'plugin'), { recursive: true });
    await install(await ORIGINS[origin]());
  });

  test.each(Object.keys(NODES))('init, run and test work on Node %s, without the CDK', async (version) => {
    const pipeline = join(version, 'pipeline.yaml');
    await millrace(NODES[version], 'init', version);
    expect(await millrace(NODES[version], 'run', pipeline, '--available-now')).toMatch(/boiler-2\|104\.2\|.* true\|/);
    expect(await millrace(NODES[version], 'run', pipeline, '--available-now')).toBe('');
    expect(await millrace(NODES[version], 'test', pipeline)).toContain('2 tests passed');
    expect(existsSync(join(cwd, 'node_modules/aws-cdk-lib'))).toBe(false);
  });

  test("the kit's z has its translations, which the bundle leaves in Zod's own package", async () => {
    const script =
      "import { z } from 'millrace'; z.config(z.locales.fr()); console.log(z.string().safeParse(1).error.message)";
    expect(await run(process.execPath, ['--input-type=module', '-e', script], { cwd })).toContain('Entrée invalide');
  });

  test("a user's own CDK app synthesizes, on each Node", async () => {
    await install(...pinned('aws-cdk-lib', 'constructs', '@types/node'));
    writeFileSync(join(cwd, 'app.mjs'), APP);
    for (const [version, node] of Object.entries(NODES)) {
      await run(node, ['app.mjs', `out-${version}`], { cwd });
      const { Resources } = JSON.parse(readFileSync(join(cwd, `out-${version}/own.template.json`), 'utf8'));
      expect(Object.values(Resources).filter(({ Type }) => Type === 'AWS::Lambda::Function')).toHaveLength(3);
    }
  });

  test('its types take a plug-in, and refuse a mistake', () => {
    const flags = ['--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext', '--allowImportingTsExtensions'];
    const check = (file) =>
      execFileSync(resolve('node_modules/.bin/tsc'), [...flags, '--types', 'node', file], { cwd, encoding: 'utf8' });
    writeFileSync(join(cwd, 'wrong.ts'), "import { definePipeline } from 'millrace'; definePipeline({ name: 1 });");
    expect(check('plugin/plugin.ts')).toBe('');
    expect(() => check('wrong.ts')).toThrow(
      expect.objectContaining({ stdout: expect.stringContaining("'source' is missing") }),
    );
  });
});
