import type { SparkDialect } from '../../sql/advice/advise.ts';

/** Loaded only once there is a mistake to explain. */
export async function sparkDialect(): Promise<SparkDialect> {
  const { FUNCTIONS } = await import('../../spark/functions/index.ts');
  return (name) => FUNCTIONS.has(name);
}
