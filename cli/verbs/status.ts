import { statusReader } from '../status/read-status.ts';
import { statusText } from '../status/status-text.ts';
import { secretsIfAtHand, type Verb } from '../target/target.ts';

export const status: Verb = async (target) => {
  const current = await statusReader(target, await target.open('read', secretsIfAtHand))();
  await target.show(current, statusText(current, { colored: process.stdout.isTTY && process.stdout.hasColors() }));
};
