// Bundles what a run loads into dist/bundle. As some 700 separate files, loading it took a third of a short run.
// The CDK construct and the types use the files that tsc writes.
import { mkdir, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { join, relative } from 'node:path';
import { build, type Plugin } from 'esbuild';
import { locales } from 'zod';

const OUT = 'dist/bundle';
/** Those of many files that nearly every run loads. The other dependencies stay where npm can update them. */
const INLINED = ['@duckdb/node-api', 'commander', 'kafkajs', 'lossless-json', 'yaml', 'zod'];
/** The inlined CommonJS packages expect `require`. All reach it through the one chunk that has esbuild's helpers. */
const REQUIRE =
  "import { createRequire as __requireAt } from 'node:module'; const require = __requireAt(import.meta.url);";

/** Zod's translations are half of its code. Plug-ins get the whole of `z`, so each is still there when it is called. */
const lazyLocales: Plugin = {
  name: 'lazy-locales',
  setup(bundler) {
    bundler.onLoad({ filter: /zod[/\\]v4[/\\]locales[/\\]index\.js$/ }, () => ({
      contents: Object.keys(locales)
        .map((name) => `export const ${name} = () => require('zod/v4/locales/index.cjs').${name}();`)
        .join('\n'),
    }));
    bundler.onResolve({ filter: /^zod\/v4\/locales\/index\.cjs$/ }, ({ path }) => ({ path, external: true }));
  },
};

/** To import one of these, Node first scans its 30 kB of loader for the names that it exports, in each thread. */
const requiredNatives: Plugin = {
  name: 'required-natives',
  setup(bundler) {
    bundler.onResolve({ filter: /^(@node-rs\/crc32|lz4-napi|snappy)$/ }, ({ path, namespace }) =>
      namespace === 'required' ? { path, external: true } : { path, namespace: 'required' },
    );
    bundler.onLoad({ filter: /./, namespace: 'required' }, ({ path }) => ({
      contents: `module.exports = require(${JSON.stringify(path)});`,
    }));
  },
};

/** With all that they import, these are what every run loads. */
const CORE = [
  'cli/target/target.ts',
  'cli/verbs/run.ts',
  'shared/engine/index.ts',
  'shared/sql/database.ts',
  'shared/rules/judging/candidate.ts',
];

/**
 * esbuild makes a chunk for each set of `import()` calls that share some code, which cut the core into over a hundred.
 * Here each such call brings the whole core along, so that stays in a few. Only `init` has no use for it.
 */
const wholeCore: Plugin = {
  name: 'whole-core',
  setup(bundler) {
    bundler.onResolve({ filter: /^\..*\.ts$/ }, ({ kind, path, resolveDir }) =>
      kind === 'dynamic-import' && path !== './verbs/init.ts'
        ? { path: relative('.', join(resolveDir, path)), namespace: 'with-core' }
        : undefined,
    );
    bundler.onLoad({ filter: /./, namespace: 'with-core' }, ({ path }) => ({
      contents: `${CORE.map((file) => `import './${file}';`).join('')} export * from ${JSON.stringify(`./${path}`)};`,
      resolveDir: '.',
    }));
  },
};

const { dependencies } = JSON.parse(await readFile('package.json', 'utf8')) as { dependencies: object };
await rm(OUT, { recursive: true, force: true });
const { outputFiles } = await build({
  // One build, so that they share each module, and a plug-in's errors are of the command line's classes.
  entryPoints: {
    main: 'cli/main.ts',
    worker: 'cli/local/worker.ts',
    index: 'index.ts',
    kit: 'shared/kit/toolbox.ts',
    conformance: 'conformance/index.ts',
  },
  outdir: OUT,
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  // Bundling makes variables of constants. This puts their values into the decoders' loops again.
  minifySyntax: true,
  external: Object.keys(dependencies).filter((name) => !INLINED.includes(name)),
  plugins: [lazyLocales, requiredNatives, wholeCore],
  write: false,
  logLevel: 'warning',
});
await mkdir(OUT, { recursive: true });
for (const { path, text } of outputFiles)
  await writeFile(path, /\btypeof require\b/.test(text) ? `${REQUIRE}\n${text}` : text);
await build({ entryPoints: ['cli/bin.cts'], outfile: join(OUT, 'bin.cjs'), platform: 'node', logLevel: 'warning' });

async function licenseOf(name: string): Promise<string> {
  const folder = join('node_modules', name);
  const file = (await readdir(folder)).find((entry) => /^licen[sc]e/i.test(entry));
  if (!file) throw new Error(`${name} has no licence file to ship with its code.`);
  return `${name}\n\n${await readFile(join(folder, file), 'utf8')}`;
}
await writeFile(join(OUT, 'THIRD-PARTY-LICENSES.txt'), (await Promise.all(INLINED.map(licenseOf))).join('\n\n'));
