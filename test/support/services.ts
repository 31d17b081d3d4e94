import { randomBytes } from 'node:crypto';
import { inject } from 'vitest';
import { awsEnvironment } from '../../scripts/services/ministack.ts';

export const services = inject('services');
if (!services) throw new Error('Only tests under test/integration, test/slow and test/spark have services.');

export const { kafka, mariadb, aws } = services;

// Every SDK client made from here on, in a child process too, talks to the emulator.
Object.assign(process.env, awsEnvironment(aws));

/** A name that no other test uses. Letters and digits only, so it suits a topic, table, database, bucket or stack. */
export function uniqueName(prefix = 'test'): string {
  return `${prefix}${randomBytes(6).toString('hex')}`;
}
