import { randomBytes } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { type Certificates, certificatesIn, createCertificates } from './certificates.ts';
import { prerequisite, run } from './commands.ts';
import { freePort, LOOPBACK, type Server, startServer } from './server.ts';
import { mavenJars } from './tools.ts';

const KAFKA_VERSIONS = ['3.5.2', '3.7.2', '4.4.0'] as const;
export type KafkaVersion = (typeof KAFKA_VERSIONS)[number];

/** These cut the CPU that a broker takes to start, at the cost of its top speed. */
const LIGHT_JVM = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC'];

const USER = { username: 'millrace', password: 'millrace-secret' };
const SCRAM_MECHANISMS = ['SCRAM-SHA-256', 'SCRAM-SHA-512'];

/** Each listener's security protocol. */
const PROTOCOLS = {
  PLAINTEXT: 'PLAINTEXT',
  CONTROLLER: 'PLAINTEXT',
  REPLICATION: 'PLAINTEXT',
  SSL: 'SSL',
  MUTUAL: 'SSL',
  SASL_PLAINTEXT: 'SASL_PLAINTEXT',
  SASL_SSL: 'SASL_SSL',
} as const;

type Settings = Record<string, string | number | boolean>;

export interface KafkaSecurity {
  /** `host:port` of each listener. `mutualTls` requires a client certificate. */
  ssl: string;
  mutualTls: string;
  saslPlaintext: string;
  saslSsl: string;
  /** Valid for PLAIN, SCRAM-SHA-256 and SCRAM-SHA-512. */
  username: string;
  password: string;
  certificates: Certificates;
}

export interface KafkaAddress {
  /** `host:port` of the plain listener. */
  brokers: string;
  security?: KafkaSecurity;
}

export interface KafkaOptions {
  version?: KafkaVersion;
  /** Adds TLS and SASL listeners. */
  secure?: boolean;
  heap?: string;
  /** Trades the broker's top speed for a cheap start. */
  light?: boolean;
  /** Broker settings, over ours. */
  settings?: Settings;
  /** More folders of jars, and Java's system properties. */
  jars?: string[];
  properties?: Settings;
  /**
   * Given where a broker's plain listener will be, returns the `host:port` to tell clients instead, such as a proxy's.
   * Brokers still reach each other directly.
   */
  advertise?(listener: { host: string; port: number }): Promise<string>;
}

export type KafkaBroker = Server & KafkaAddress;

export interface KafkaCluster {
  /** The advertised plain listeners, with commas between them. */
  brokers: string;
  /** In the order of their ids, which start at 1. */
  nodes: KafkaBroker[];
  stop(): Promise<void>;
}

/** `4.4` is taken for `4.4.0`. */
export function kafkaVersion(name = '4.4'): KafkaVersion {
  const version = KAFKA_VERSIONS.find((known) => known === name || known.startsWith(`${name}.`));
  if (!version) throw new Error(`Kafka ${name} is not set up here. Use one of ${KAFKA_VERSIONS.join(', ')}.`);
  return version;
}

export function kafkaJars(version: KafkaVersion = kafkaVersion()): Promise<string> {
  return mavenJars('kafka', [`org.apache.kafka:kafka_2.13:${version}`, 'org.slf4j:slf4j-simple:1.7.36']);
}

/** One broker that is its own controller. It creates no topic by itself. */
export async function startKafka(options: KafkaOptions = {}): Promise<KafkaBroker> {
  const { nodes } = await startKafkaCluster({ heap: '1g', light: false, ...options, size: 1 });
  return nodes[0] as KafkaBroker;
}

/**
 * Brokers of which the first `controllers` also form the quorum. Kafka's own topics are on all of them, as is a topic
 * that asks for the default replication, and a write needs a majority.
 */
export async function startKafkaCluster(
  options: KafkaOptions & { size?: number; controllers?: number } = {},
): Promise<KafkaCluster> {
  const { size = 3, controllers = size } = options;
  const members: Listeners[] = [];
  while (members.length < size) {
    const listeners: Listeners = {};
    for (const name of Object.keys(PROTOCOLS)) {
      const wanted =
        name === 'CONTROLLER' ? members.length < controllers : options.secure || !/SSL|SASL|MUT/.test(name);
      if (wanted) listeners[name] = await freePort();
    }
    members.push(listeners);
  }
  const voters = members.slice(0, controllers).map(({ CONTROLLER }, at) => `${at + 1}@${LOOPBACK}:${CONTROLLER}`);
  const shared = { ...baseSettings(size), 'controller.quorum.voters': voters.join(',') };
  // Kafka's tools would take an id that starts with a hyphen for a flag.
  const clusterId = `A${randomBytes(16).toString('base64url').slice(1)}`;
  const starts = members.map((listeners, at) =>
    startBroker(clusterId, listeners, { ...options, settings: { ...shared, 'node.id': at + 1, ...options.settings } }),
  );
  const results = await Promise.allSettled(starts);
  async function stop(): Promise<void> {
    await Promise.all(results.map((result) => result.status === 'fulfilled' && result.value.stop()));
  }
  if (results.some(({ status }) => status === 'rejected')) await stop();
  const nodes = await Promise.all(starts);
  return { brokers: nodes.map(({ brokers }) => brokers).join(','), nodes, stop };
}

/** Ports by the listener's name. */
type Listeners = Record<string, number>;

async function startBroker(clusterId: string, listeners: Listeners, options: KafkaOptions): Promise<KafkaBroker> {
  const { secure = false, heap = '300m', light = true, settings, jars = [], properties = {} } = options;
  const java = prerequisite('java');
  const classPath = [await kafkaJars(options.version), ...jars].map((folder) => join(folder, '*')).join(delimiter);
  const at = (name: string): string => `${LOOPBACK}:${listeners[name]}`;
  const brokers = (await options.advertise?.({ host: LOOPBACK, port: Number(listeners.PLAINTEXT) })) ?? at('PLAINTEXT');
  const names = Object.keys(listeners);
  const addresses = {
    'process.roles': listeners.CONTROLLER ? 'broker,controller' : 'broker',
    listeners: names.map((name) => `${name}://${at(name)}`).join(','),
    'advertised.listeners': names
      .filter((name) => name !== 'CONTROLLER')
      .map((name) => `${name}://${name === 'PLAINTEXT' ? brokers : at(name)}`)
      .join(','),
  };

  const server = await startServer('kafka', async (cwd) => {
    const all = { ...addresses, ...(secure && securitySettings(certificatesIn(cwd))), ...settings };
    const lines = Object.entries(all).map(([key, value]) => `${key}=${value}\n`);
    await writeFile(join(cwd, 'kafka.properties'), lines.join(''));
    const users = SCRAM_MECHANISMS.flatMap((name) => [
      '--add-scram',
      `${name}=[name=${USER.username},password=${USER.password}]`,
    ]);
    const format = ['format', `--cluster-id=${clusterId}`, '-c', 'kafka.properties', ...(secure ? users : [])];
    await Promise.all([
      run(java, ['-cp', classPath, ...LIGHT_JVM, 'kafka.tools.StorageTool', ...format], { cwd }),
      secure && createCertificates(cwd),
    ]);
    const flags = [
      `-Xmx${heap}`,
      '-XX:-UsePerfData',
      ...(light ? LIGHT_JVM : []),
      `-Djava.io.tmpdir=${cwd}`,
      '-Dorg.slf4j.simpleLogger.defaultLogLevel=warn',
      '-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info',
      ...Object.entries(properties).map(([key, value]) => `-D${key}=${value}`),
    ];
    return {
      command: [java, '-cp', classPath, ...flags, 'kafka.Kafka', 'kafka.properties'],
      isReady: (log) => log.includes('Kafka Server started'),
    };
  });

  if (!secure) return { ...server, brokers };
  const security = {
    ssl: at('SSL'),
    mutualTls: at('MUTUAL'),
    saslPlaintext: at('SASL_PLAINTEXT'),
    saslSsl: at('SASL_SSL'),
    ...USER,
    certificates: certificatesIn(server.folder),
  };
  return { ...server, brokers, security };
}

function baseSettings(size: number): Settings {
  const majority = Math.floor(size / 2) + 1;
  return {
    'controller.listener.names': 'CONTROLLER',
    'inter.broker.listener.name': 'REPLICATION',
    'listener.security.protocol.map': Object.entries(PROTOCOLS)
      .map((pair) => pair.join(':'))
      .join(','),
    'log.dirs': 'data',
    'auto.create.topics.enable': false,
    'default.replication.factor': size,
    'min.insync.replicas': majority,
    'offsets.topic.replication.factor': size,
    'offsets.topic.num.partitions': 1,
    'transaction.state.log.replication.factor': size,
    'transaction.state.log.min.isr': majority,
    'transaction.state.log.num.partitions': 1,
    'share.coordinator.state.topic.replication.factor': 1,
    'share.coordinator.state.topic.min.isr': 1,
    'group.initial.rebalance.delay.ms': 0,
    // A killed broker's partitions move, and it may register again, only once its session has ended.
    ...(size > 1 && { 'broker.heartbeat.interval.ms': 500, 'broker.session.timeout.ms': 4000 }),
    // Tests write records with old timestamps, and wait for compaction.
    'log.retention.ms': -1,
    'log.cleaner.backoff.ms': 500,
    'log.cleaner.dedupe.buffer.size': 16 * 2 ** 20,
  };
}

function securitySettings(certificates: Certificates): Settings {
  const settings: Settings = {
    'ssl.keystore.type': 'PKCS12',
    'ssl.keystore.location': certificates.brokerKeystoreP12,
    'ssl.keystore.password': certificates.password,
    'ssl.truststore.type': 'PEM',
    'ssl.truststore.location': certificates.caPem,
    'listener.name.mutual.ssl.client.auth': 'required',
    'sasl.enabled.mechanisms': ['PLAIN', ...SCRAM_MECHANISMS].join(','),
  };
  const modules = 'org.apache.kafka.common.security';
  for (const listener of ['listener.name.sasl_plaintext', 'listener.name.sasl_ssl']) {
    settings[`${listener}.plain.sasl.jaas.config`] =
      `${modules}.plain.PlainLoginModule required user_${USER.username}="${USER.password}";`;
    for (const mechanism of SCRAM_MECHANISMS) {
      settings[`${listener}.${mechanism.toLowerCase()}.sasl.jaas.config`] =
        `${modules}.scram.ScramLoginModule required;`;
    }
  }
  return settings;
}
