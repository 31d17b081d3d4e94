// A TCP proxy on loopback that does to chosen requests what a bad network does.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Server, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

const LOOPBACK = '127.0.0.1';

/**
 * - `delay`: the request waits, and then all goes on.
 * - `cut`: the server gets the start of the request, and both sides lose the connection.
 * - `drop-reply`: the server gets the request, and the client never hears the answer.
 * - `late`: the request is held until `deliver`, on a connection that stays open when the client gives up.
 */
export const FAULT_KINDS = ['delay', 'cut', 'drop-reply', 'late'] as const;
export type FaultKind = (typeof FAULT_KINDS)[number];

/** The length of the request that `bytes` start with, or undefined if too few have come to tell. */
export type Framing = (bytes: Buffer) => number | undefined;

/** None works through TLS. */
export const FRAMINGS = {
  kafka: (bytes) => (bytes.length < 4 ? undefined : 4 + bytes.readUInt32BE(0)),
  mysql: (bytes) => (bytes.length < 4 ? undefined : 4 + bytes.readUIntLE(0, 3)),
  // The first message has no letter before its length.
  postgres: (bytes) => (bytes.length < 5 ? undefined : bytes[0] ? 1 + bytes.readUInt32BE(1) : bytes.readUInt32BE(0)),
} satisfies Record<string, Framing>;

export interface Route {
  /** Where to listen. Default: any free port. */
  port?: number;
  /** Without it, whatever arrives in one piece counts as a request. */
  framing?: Framing;
}

export interface Aim {
  /** Default: the next request. `serverPort` says where it is going. */
  at?(request: Buffer, serverPort: number): boolean;
  /** For `drop-reply` and `late`: close the client's connection, rather than leave it to its time-out. */
  hangUp?: boolean;
  /** For `delay`. Default: up to 200, from the seed. */
  delayMs?: number;
  /** For `delay`, in place of a time: what happens while the request waits. */
  meanwhile?(): Promise<unknown>;
}

export interface AimedFault {
  kind: FaultKind;
  /** The request that it struck, once it has. */
  readonly request: Buffer | undefined;
  struck: Promise<Buffer>;
  /** Resolves when the struck client's connection has closed. */
  abandoned: Promise<void>;
  /** Sends a `late` request on. Resolves with the first bytes of the answer, or with none if the server hangs up. */
  deliver(): Promise<Buffer | undefined>;
  /** Withdraws a fault that has not struck. */
  cancel(): void;
}

interface Armed extends Aim {
  kind: FaultKind;
  /** From 0 to 1: where to cut, or how long to delay. */
  extent: number;
  onStrike(request: Buffer, client: Socket, deliver?: AimedFault['deliver']): void;
}

export type FaultProxy = ReturnType<typeof createFaultProxy>;

/** One proxy can stand before several servers. The seed fixes its choices, though not the traffic that meets them. */
export function createFaultProxy({ seed = 1 }: { seed?: number } = {}) {
  const random = seededRandom(seed);
  const counts: Record<FaultKind, number> = { delay: 0, cut: 0, 'drop-reply': 0, late: 0 };
  const armed = new Set<Armed>();
  const listeners: Server[] = [];
  const sockets = new Set<Socket>();

  function strike(request: Buffer, serverPort: number): Armed | undefined {
    for (const fault of armed) {
      if (fault.at && !fault.at(request, serverPort)) continue;
      armed.delete(fault);
      counts[fault.kind]++;
      return fault;
    }
    return undefined;
  }

  function track(socket: Socket): Socket {
    sockets.add(socket);
    return socket
      .setNoDelay()
      .on('error', () => {})
      .on('close', () => sockets.delete(socket));
  }

  return {
    /** How many faults of each kind have struck. A `late` one counts from when it is held. */
    counts,
    random,

    /** Listens for the server on a loopback port. A function is asked at each connection, so the server may come later. */
    async forward(target: number | (() => number), { port = 0, framing = (bytes) => bytes.length }: Route = {}) {
      const listener = createServer((client) => {
        const serverPort = typeof target === 'number' ? target : target();
        relay(track(client), track(connect(serverPort, LOOPBACK)), framing, (request) => strike(request, serverPort));
      });
      listeners.push(listener);
      await once(listener.listen(port, LOOPBACK), 'listening');
      const bound = (listener.address() as AddressInfo).port;
      return { host: LOOPBACK, port: bound, address: `${LOOPBACK}:${bound}` };
    },

    /** Strikes once, at the first request that `at` picks. */
    aim(kind: FaultKind, aim: Aim = {}): AimedFault {
      const struck = deferred<Buffer>();
      const abandoned = deferred<void>();
      let hit: { request: Buffer; deliver?: AimedFault['deliver'] } | undefined;
      const fault: Armed = {
        ...aim,
        kind,
        extent: random(),
        onStrike(request, client, deliver) {
          hit = { request, deliver };
          struck.resolve(request);
          if (client.closed) abandoned.resolve();
          client.once('close', () => abandoned.resolve());
        },
      };
      armed.add(fault);
      return {
        kind,
        get request() {
          return hit?.request;
        },
        struck: struck.promise,
        abandoned: abandoned.promise,
        deliver: () => hit?.deliver?.() ?? Promise.reject(new Error('No request is held.')),
        cancel: () => void armed.delete(fault),
      };
    },

    async close(): Promise<void> {
      const closed = listeners.splice(0).map((listener) => new Promise((resolve) => listener.close(resolve)));
      for (const socket of sockets) socket.destroy();
      await Promise.all(closed);
    },
  };
}

function relay(client: Socket, server: Socket, framing: Framing, strike: (request: Buffer) => Armed | undefined): void {
  /** While it is not `open`, the client's bytes wait, and its leaving does not reach the server. */
  let state: 'open' | 'delayed' | 'severed' = 'open';
  let waiting: Buffer[] = [];
  let waitingBytes = 0;
  let needed = 1;

  function pump(): void {
    while (state === 'open' && waitingBytes >= needed) {
      const bytes = waiting.length === 1 ? waiting[0] : Buffer.concat(waiting);
      waiting = [bytes];
      needed = framing(bytes) ?? bytes.length + 1;
      if (needed > bytes.length) break;
      const request = bytes.subarray(0, needed);
      waitingBytes -= needed;
      waiting = waitingBytes > 0 ? [bytes.subarray(needed)] : [];
      needed = 1;
      const fault = strike(request);
      if (fault) inflict(fault, request);
      else server.write(request);
    }
    if (state === 'open' && client.destroyed) server.end();
  }

  function sendUnheard(request: Buffer): Promise<Buffer | undefined> {
    if (server.destroyed) return Promise.resolve(undefined);
    return new Promise<Buffer | undefined>((resolve) => {
      server.once('data', resolve).once('close', () => resolve(undefined));
      server.resume().write(request);
    }).finally(() => server.end());
  }

  function inflict(fault: Armed, request: Buffer): void {
    const { kind, hangUp, extent, delayMs = extent * 200, onStrike } = fault;
    onStrike(request, client, kind === 'late' ? () => sendUnheard(request) : undefined);
    if (kind === 'delay') {
      state = 'delayed';
      void (fault.meanwhile?.() ?? sleep(delayMs, undefined, { ref: false })).finally(() => {
        server.write(request);
        state = 'open';
        pump();
      });
      return;
    }
    state = 'severed';
    server.unpipe(client).resume();
    if (kind === 'cut') server.end(request.subarray(0, Math.floor(extent * request.length)));
    if (kind === 'drop-reply') void sendUnheard(request).then(() => hangUp && client.destroy());
    else if (kind === 'cut' || hangUp) client.destroy();
  }

  server.pipe(client, { end: false });
  server.on('close', () => state !== 'severed' && client.end());
  client.on('data', (bytes) => {
    if (state === 'severed') return;
    waiting.push(bytes);
    waitingBytes += bytes.length;
    pump();
  });
  client.on('close', () => {
    // Nobody reads the server's answers now, and they must not block its close.
    server.unpipe(client).resume();
    pump();
  });
}

function deferred<Value>() {
  let resolve: (value: Value) => void = () => {};
  const promise = new Promise<Value>((settle) => {
    resolve = settle;
  });
  return { promise, resolve };
}

function seededRandom(seed: number): () => number {
  let draws = 0;
  return () => createHash('sha256').update(`${seed}:${draws++}`).digest().readUInt32BE(0) / 2 ** 32;
}
