import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { prerequisite, run } from './commands.ts';
import { freePort, LOOPBACK, type Server, startServer } from './server.ts';

export const USER = { user: 'millrace', password: 'millrace-secret' };

/** The user has every privilege. */
export interface MariaDbAddress {
  host: string;
  port: number;
  user: string;
  password: string;
}

export interface DatabaseServer extends Server, MariaDbAddress {
  kind: 'mariadb' | 'mysql';
}

export interface DatabaseOptions {
  /** Added to the server's command line. */
  args?: string[];
  /** Lets a replica follow the server. */
  binaryLog?: boolean;
}

/** The flags that MariaDB and MySQL share. One of them names a file, written here, that makes the account. */
export async function serverFlags(folder: string, port: number, binaryLog: boolean): Promise<string[]> {
  const account = `'${USER.user}'@'${LOOPBACK}'`;
  const statements = [
    'SET sql_log_bin = 0',
    `CREATE USER IF NOT EXISTS ${account} IDENTIFIED BY '${USER.password}'`,
    `GRANT ALL ON *.* TO ${account} WITH GRANT OPTION`,
  ];
  await writeFile(join(folder, 'init.sql'), statements.map((statement) => `${statement};\n`).join(''));
  return [
    `--bind-address=${LOOPBACK}`,
    `--port=${port}`,
    `--socket=${join(folder, 'socket')}`,
    `--init-file=${join(folder, 'init.sql')}`,
    `--server-id=${port}`,
    binaryLog ? '--log-bin=binlog' : '--skip-log-bin',
    '--character-set-server=utf8mb4',
    '--max-connections=500',
  ];
}

export async function startMariaDb({ args = [], binaryLog = false }: DatabaseOptions = {}): Promise<DatabaseServer> {
  const isRoot = process.getuid?.() === 0;
  const mariadbd = prerequisite('mariadbd');
  const port = await freePort();

  const server = await startServer('mariadb', async (folder) => {
    const temporary = join(folder, 'tmp');
    await mkdir(temporary);
    const common = [
      '--no-defaults',
      `--datadir=${join(folder, 'data')}`,
      // A starting server deletes the temporary tables that it finds, those of other servers too.
      `--tmpdir=${temporary}`,
      '--innodb-log-file-size=32M',
      '--skip-name-resolve',
      ...(isRoot ? ['--user=root'] : []),
    ];
    await run(prerequisite('mariadb-install-db'), [...common, '--skip-test-db']);
    return {
      command: [mariadbd, ...common, ...(await serverFlags(folder, port, binaryLog)), ...args],
      isReady: (log) => log.includes('ready for connections'),
    };
  });
  return { ...server, kind: 'mariadb', host: LOOPBACK, port, ...USER };
}
