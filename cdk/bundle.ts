import { extname, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build, type Plugin } from 'esbuild';
import { FUNCTION_NAMES } from '../functions/lambda/contract.ts';
import { valueAt } from '../shared/pipeline/keys.ts';
import { isModulePath, type PipelineFile } from '../shared/runtime/pipeline-file.ts';
import { MillraceError, messageOf } from '../shared/support/errors.ts';
import { type Certificates, homeOf, writeCertificates } from './certificates.ts';
import { copyNativeLibraries, NATIVE_LIBRARIES } from './native-libraries.ts';

/** One of our own modules: TypeScript in a checkout, JavaScript in the installed package. */
const own = (path: string): string => fileURLToPath(new URL(`../${path}${extname(import.meta.url)}`, import.meta.url));

const OWN_FOLDER = fileURLToPath(new URL('..', import.meta.url));

const literal = JSON.stringify;

/** The CommonJS packages in the bundle expect these. */
const PRELUDE = [
  "import { createRequire as __createRequire } from 'node:module';",
  'const require = __createRequire(import.meta.url), __dirname = import.meta.dirname;',
].join('');

/**
 * Builds the functions' asset in `folder`: `trigger.mjs`, `batch.mjs` and `sink.mjs`, the chunks that they share and
 * load on demand, the pipeline with its code and certificates, and the native libraries for `platform`.
 */
export async function bundleFunctions(
  file: PipelineFile,
  platform: string,
  folder: string,
  certificates: Certificates = {},
): Promise<void> {
  const bundling = build({
    entryPoints: Object.fromEntries(FUNCTION_NAMES.map((name) => [name, `millrace:${name}`])),
    absWorkingDir: file.folder,
    outdir: resolve(folder),
    outExtension: { '.js': '.mjs' },
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    target: 'node24',
    // The AWS SDK's ES modules shake down to the commands in use.
    mainFields: ['module', 'main'],
    minify: true,
    keepNames: true,
    banner: { js: PRELUDE },
    // Only the command line loads a pipeline's modules at run time.
    external: ['jiti', ...NATIVE_LIBRARIES.map(({ path }) => `./${path}`)],
    plugins: [generatedModules(file, homeOf(certificates))],
    logLevel: 'silent',
  }).catch((cause: unknown) => {
    throw new MillraceError('BAD_PIPELINE', `The code of ${file.path} cannot be bundled. ${messageOf(cause)}`, {
      cause,
    });
  });
  await Promise.all([bundling, copyNativeLibraries(platform, folder), writeCertificates(certificates, folder)]);
}

function generatedModules(file: PipelineFile, home: string): Plugin {
  const modules: Record<string, string> = {
    ...Object.fromEntries(FUNCTION_NAMES.map((name) => [`millrace:${name}`, entryModule(name)])),
    'millrace:pipeline': pipelineModule(file, home),
    // Importing it as an ES module reads each of its exports, and one of them loads the whole of `fetch`.
    'node:http': "module.exports = process.getBuiltinModule('node:http');",
    ...Object.fromEntries(NATIVE_LIBRARIES.map(({ name, path }) => [name, `module.exports = require('./${path}');`])),
  };
  return {
    name: 'millrace',
    setup(bundler) {
      bundler.onResolve({ filter: /^millrace$/ }, () => ({ path: own('index') }));
      bundler.onResolve({ filter: /^millrace\/kit$/ }, () => ({ path: own('shared/kit/toolbox') }));
      // A plug-in that imports `millrace` should not bring the command line along.
      bundler.onResolve({ filter: /^\.\/cli\/run-pipeline\.[jt]s$/ }, ({ importer }) =>
        importer === own('index') ? { path: own('cli/run-pipeline'), sideEffects: false } : undefined,
      );
      bundler.onResolve({ filter: new RegExp(`^(${Object.keys(modules).join('|')})$`) }, ({ path, importer }) =>
        // A plug-in's own copy of a library may be of another version.
        importer.startsWith(OWN_FOLDER) || /^(millrace:|node:|@duckdb)/.test(path)
          ? { path, namespace: 'generated' }
          : undefined,
      );
      bundler.onLoad({ filter: /./, namespace: 'generated' }, ({ path }) => ({
        contents: modules[path],
        resolveDir: file.folder,
      }));
    },
  };
}

function entryModule(name: string): string {
  return `
    import { createHost } from ${literal(own('functions/lambda/host'))};
    import { createHandler } from ${literal(own(`functions/${name}/handler`))};
    import source from 'millrace:pipeline';
    export const handler = createHandler(createHost(source));`;
}

/** Default-exports a PipelineSource. */
function pipelineModule({ path, document }: PipelineFile, home: string): string {
  const listed = (valueAt(document, 'plugins') ?? []) as unknown[];
  const plugins = listed.filter((entry) => typeof entry === 'string');
  const declaration = isModulePath(path)
    ? `import document from ${literal(resolve(path))};`
    : `const document = JSON.parse(${literal(JSON.stringify(document))});`;
  return `
    import { builtIns } from ${literal(own('shared/runtime/built-ins'))};
    ${declaration}
    const plugins = { ${plugins.map((name) => `${literal(name)}: () => import(${literal(name)})`).join(', ')} };
    async function loadPlugin(name) {
      if (!plugins[name]) throw new Error('The plug-in ' + name + ' is not in this deployment. Deploy the file that lists it.');
      const module = await plugins[name]();
      return module.default?.default ?? module.default;
    }
    export default { document, folder: import.meta.dirname + ${literal(`/${home}`)}, builtIns, loadPlugin };`;
}
