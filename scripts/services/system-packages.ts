// The one list of what the tests need and cannot fetch into the cache.
export interface SystemPackage {
  /** It is there when all of these are. A path may have a `*` for one folder's name. */
  has: string[];
  /** Or else when one of these is. */
  or?: string[];
  apt: string[];
  brew?: string;
  /** What its package would start, now and at each boot. The tests start their own. */
  service?: string;
  /** `npm test` does without it. */
  isForServers?: boolean;
}

export const SYSTEM_PACKAGES: SystemPackage[] = [
  { has: ['java', 'javac', 'keytool'], apt: ['default-jdk-headless'], brew: 'openjdk' },
  { has: ['mvn'], apt: ['maven'], brew: 'maven' },
  { has: ['python3'], apt: ['python3', 'python3-venv'], brew: 'python' },
  { has: ['openssl'], apt: ['openssl'], brew: 'openssl' },
  { has: ['mariadbd', 'mariadb-install-db'], apt: ['mariadb-server'], brew: 'mariadb', service: 'mariadb' },
  {
    has: ['pg_config', '/usr/lib/postgresql/*/bin/postgres'],
    or: ['postgres'],
    apt: ['postgresql'],
    brew: 'postgresql',
    service: 'postgresql',
  },
  { has: ['pgbouncer'], apt: ['pgbouncer'], brew: 'pgbouncer', service: 'pgbouncer' },
  { has: ['chromium'], or: ['chromium-browser', 'google-chrome'], apt: ['chromium'], brew: 'chromium' },
  // MySQL 8's server links to these.
  { has: ['/usr/lib/*/libaio.so.1'], apt: ['libaio1'], isForServers: true },
  { has: ['/usr/lib/*/libnuma.so.1'], apt: ['libnuma1'], isForServers: true },
];
