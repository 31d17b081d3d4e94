import { setImmediate } from 'node:timers/promises';
import { describe, it } from 'vitest';
import { sourceChecks } from '../../../../conformance/index.ts';
import { lineServer } from './line-server.ts';

describe('the socket source', () => {
  const checks = sourceChecks(async () => {
    let unsent = '';
    // A line sent to a process that is about to stop would be lost, as the guarantee says. So each connection is
    // given what has waited, and closed: the source comes back for more.
    const { address } = await lineServer(async (peer) => {
      const lines = unsent;
      unsent = '';
      // A connection may be accepted after its process has stopped, which shows within two turns of the event loop.
      peer.resume();
      for (let turn = 0; turn < 2; turn++) await setImmediate();
      if (peer.readableEnded || peer.destroyed) unsent = lines + unsent;
      else peer.end(lines);
    });
    return {
      source: { format: 'socket', ...address, schema: 'id INT' },
      async append(ids) {
        unsent += ids.map((id) => `{"id": ${id}}\n`).join('');
      },
    };
  });
  for (const { name, run } of checks) it(name, run);
});
