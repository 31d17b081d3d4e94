// `npm run setup`: gets all that `npm test` needs. With `--servers`, also the system packages of the other suites.
import { messageOf } from '../shared/support/errors.ts';
import { catalogClassPath, pyiceberg } from './services/iceberg.ts';
import { installPackages, missingPackages, updatePackageLists } from './services/install.ts';
import { kafkaJars } from './services/kafka.ts';
import { promtool } from './services/promtool.ts';
import { node24, pythonTools } from './services/tools.ts';

/** A test would fetch these itself, but against its time-out, and one after the other. */
const FETCHED = [
  // Two Mavens at once can damage the local repository that they share.
  () => kafkaJars().then(catalogClassPath),
  pythonTools,
  pyiceberg,
  node24,
  // It is unpacked from a package, which a machine with no package lists cannot find.
  () => promtool().catch((error: unknown) => (updatePackageLists() ? promtool() : Promise.reject(error))),
];

try {
  const missing = missingPackages({ servers: process.argv.includes('--servers') });
  if (missing.length > 0) await installPackages(missing);
  await Promise.all(FETCHED.map((fetch) => fetch()));
} catch (error) {
  console.error(messageOf(error));
  process.exitCode = 1;
}
