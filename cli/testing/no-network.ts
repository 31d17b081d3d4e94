import { Socket } from 'node:net';

/**
 * Runs `work` with every new connection of this process refused. The built-in connectors are never opened in a test;
 * this holds a user's transform and plug-in modules to the same. `refused` counts their attempts.
 */
export async function withoutNetwork<Result>(work: (refused: () => number) => Promise<Result>): Promise<Result> {
  const { connect } = Socket.prototype;
  let attempts = 0;
  Socket.prototype.connect = function (this: Socket): Socket {
    attempts++;
    // Writes wait while it is connecting, and would otherwise fail with an error of their own.
    Object.assign(this, { connecting: true });
    setImmediate(() => this.destroy(new Error('A test connects to nothing.')));
    return this;
  };
  try {
    return await work(() => attempts);
  } finally {
    Socket.prototype.connect = connect;
  }
}
