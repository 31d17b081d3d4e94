/** Its built entry is asked only by a pipeline's module that runs another pipeline. */
const PACKAGE: string = 'millrace';

/** The default export of a user's TypeScript or JavaScript module, read afresh. `specifier` resolves from `from`. */
export async function importDefault(specifier: string, from: string): Promise<unknown> {
  const [{ createJiti }, exports] = await Promise.all([import('jiti'), import('./exports.ts')]);
  const runPipeline = async (...args: unknown[]): Promise<unknown> => (await import(PACKAGE)).runPipeline(...args);
  // `millrace` is this running copy, so that the module works wherever it lies and shares our classes.
  const virtualModules = {
    millrace: { ...exports, runPipeline },
    // It loads DuckDB and the AWS SDK, so only for a module that asks.
    get 'millrace/kit'() {
      return import('../kit/toolbox.ts');
    },
  };
  return createJiti(from, { moduleCache: false, virtualModules }).import(specifier, { default: true });
}
