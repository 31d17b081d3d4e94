import type { DialectFunctions } from '../../sql/advice/advise.ts';

/** Loaded only once there is a mistake to explain. */
export async function dialectFunctions(): Promise<DialectFunctions> {
  const { FUNCTIONS } = await import('../../spark/functions/index.ts');
  return (name) => FUNCTIONS.has(name);
}
