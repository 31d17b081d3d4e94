// Lambda's own runtime client and its emulator of the service: what `sam local invoke` wraps, without a container.
import { existsSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { cached } from './cache.ts';
import { findProgram, run } from './commands.ts';
import { freePort, LOOPBACK, type Server, startServer } from './server.ts';
import { node24 } from './tools.ts';

const EMULATOR =
  'github.com/aws/aws-lambda-runtime-interface-emulator/cmd/aws-lambda-rie@v0.0.0-20261030222936-bef5c4ba774d';
const CLIENT = 'aws-lambda-ric@4.0.2';

function requireTools(...names: string[]): void {
  const missing = names.filter((name) => !findProgram(name));
  if (missing.length > 0) throw new Error(`Install ${missing.join(', ')}: Lambda's runtime is built from its source.`);
}

/** The path of the emulator. */
async function lambdaEmulator(): Promise<string> {
  const folder = await cached('lambda-emulator', EMULATOR, (target) => {
    requireTools('go');
    return run('go', ['install', EMULATOR], { cwd: target, env: { GOBIN: target, CGO_ENABLED: '0' } });
  });
  return join(folder, 'aws-lambda-rie');
}

/** The path of the client's entry module. Its first build takes minutes. */
async function lambdaClient(): Promise<string> {
  const node = await node24();
  const folder = await cached('lambda-client', CLIENT, (target) => {
    requireTools('cmake', 'make', 'g++');
    // With this Node's own headers, node-gyp has nothing to download.
    const headers = join(dirname(node), '..', 'node_modules', `node-${process.platform}-${process.arch}`);
    const env = {
      PATH: [dirname(node), process.env.PATH].join(delimiter),
      ...(existsSync(headers) && { npm_config_nodedir: headers }),
    };
    const flags = ['--prefix', target, '--no-audit', '--no-fund', '--ignore-scripts=false'];
    return run('npm', ['install', ...flags, CLIENT], { cwd: target, env });
  });
  return join(folder, 'node_modules', 'aws-lambda-ric', 'index.mjs');
}

export interface FunctionOptions {
  /** The asset's folder. */
  code: string;
  /** As in `trigger.handler`. */
  handler: string;
  timeoutSeconds: number;
  memoryMb: number;
  env: Record<string, string>;
}

export interface EmulatedFunction extends Server {
  /** The reply's text. A failure is a reply too, as the emulator answers every call with status 200. */
  invoke(event: unknown): Promise<string>;
}

/** One instance of a function. The emulator enforces its time-out, but not its memory. */
export async function startFunction(options: FunctionOptions): Promise<EmulatedFunction> {
  const [emulator, client, node] = await Promise.all([lambdaEmulator(), lambdaClient(), node24()]);
  const [address, runtimeApi] = [`${LOOPBACK}:${await freePort()}`, `${LOOPBACK}:${await freePort()}`];
  // Left to itself, the emulator listens on every interface.
  const addresses = ['--runtime-interface-emulator-address', address, '--runtime-api-address', runtimeApi];
  const server = await startServer('lambda', async (folder) => ({
    command: [emulator, ...addresses, node, client, options.handler],
    env: {
      PATH: process.env.PATH,
      TMPDIR: folder,
      LAMBDA_TASK_ROOT: options.code,
      AWS_LAMBDA_FUNCTION_TIMEOUT: String(options.timeoutSeconds),
      AWS_LAMBDA_FUNCTION_MEMORY_SIZE: String(options.memoryMb),
      ...options.env,
    },
    isReady: () =>
      fetch(`http://${address}/`).then(
        () => true,
        () => false,
      ),
  }));
  const url = `http://${address}/2015-03-31/functions/function/invocations`;
  return {
    ...server,
    invoke: async (event) => (await fetch(url, { method: 'POST', body: JSON.stringify(event) })).text(),
  };
}
