// `npm run setup`: gets all that `npm test` needs. With `--servers`, also the system packages of the other suites.
import { messageOf } from '../shared/support/errors.ts';
import { installPackages, missingPackages } from './services/install.ts';
import { kafkaJars } from './services/kafka.ts';
import { node24, pythonTools } from './services/tools.ts';

/** A test would fetch these itself, but against its time-out, and one after the other. */
const FETCHED = [kafkaJars, pythonTools, node24];

try {
  const missing = missingPackages({ servers: process.argv.includes('--servers') });
  if (missing.length > 0) await installPackages(missing);
  await Promise.all(FETCHED.map((fetch) => fetch()));
} catch (error) {
  console.error(messageOf(error));
  process.exitCode = 1;
}
