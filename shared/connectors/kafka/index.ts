import { changesIn } from '../../formats/envelopes/options.ts';
import { definePlugin, type Plugin } from '../../kit/plugin.ts';
import { defineRuleLoader } from '../../kit/rule-loader.ts';
import { defineSink } from '../../kit/sink.ts';
import { defineSource } from '../../kit/source.ts';
import { clientNeeds, clientSecrets, clientShape } from './client/options.ts';
import { REGISTRY_SECRETS, schemaNeeds } from './registry/options.ts';
import { topicTableOptions } from './rules/options.ts';
import { columnsBasis, READING_CONNECTION, readingNeeds } from './schemas/options.ts';
import { sinkOptions, writerIdOf } from './sink/options.ts';
import { groupOf, namedTopics, refuseSourceChange, sourceOptions } from './source/options.ts';
import { type Position, sparkOffsetsIn } from './source/position.ts';

const source = defineSource({
  name: 'kafka',
  description: 'Reads Kafka topics by offset range, with the options of Spark and of the Java client.',
  options: sourceOptions,
  connection: [
    ...Object.keys(clientShape),
    ...READING_CONNECTION,
    'kafkaConsumer.pollTimeoutMs',
    'fetchOffset.numRetries',
    'fetchOffset.retryIntervalMs',
  ],
  secrets: [...clientSecrets, ...REGISTRY_SECRETS],
  needs(options) {
    const group = groupOf(options, '*');
    const topics = namedTopics(options) ?? ['*'];
    const groups = group ? [group] : [];
    return [
      ...clientNeeds(options, { access: 'read', topics, groups, transactionalIds: [] }),
      ...readingNeeds(options),
    ];
  },
  showPosition: (position) => sparkOffsetsIn(position as Position),
  startingOption(options) {
    const byTime = (['startingTimestamp', 'startingOffsetsByTimestamp'] as const).find(
      (key) => options[key] !== undefined,
    );
    const value = options[byTime ?? 'startingOffsets'];
    return `${byTime ?? 'startingOffsets'}: ${typeof value === 'string' ? value : JSON.stringify(value)}`;
  },
  changes: changesIn,
  columnsBasis,
  offline: async (...given) => (await import('./source/values.ts')).offlineReading(...given),
  refuseChange: refuseSourceChange,
  importSpark: async (progress, options) => (await import('./source/import-spark.ts')).importSpark(progress, options),
  open: async (options, context) => (await import('./source/kafka-source.ts')).openKafkaSource(options, context),
});

const sink = defineSink({
  name: 'kafka',
  description: 'Writes rows to Kafka in transactions, exactly once for readers that use read_committed.',
  options: sinkOptions,
  aliases: { 'auto.register.schemas': 'autoRegisterSchemas' },
  connection: [...Object.keys(clientShape), 'kafka.transaction.timeout.ms', 'schemaRegistry'],
  secrets: [...clientSecrets, ...REGISTRY_SECRETS],
  needs(options) {
    const ids = [writerIdOf(options, '*')];
    return [
      ...clientNeeds(options, { access: 'write', topics: [options.topic ?? '*'], groups: ids, transactionalIds: ids }),
      ...schemaNeeds(options, options.autoRegisterSchemas),
      ...schemaNeeds({ schemaFile: options.keySchemaFile }),
    ];
  },
  lastWritten: async (options, context) => (await import('./sink/last-written.ts')).lastWritten(options, context),
  open: async (options, context) => (await import('./sink/kafka-sink.ts')).createKafkaSink(options, context),
});

const ruleLoader = defineRuleLoader({
  name: 'kafka',
  description: 'Reads the last value of each key in a compacted topic. A reload reads only what is new.',
  options: topicTableOptions,
  secrets: [...clientSecrets, ...REGISTRY_SECRETS],
  needs: (options) => [
    ...clientNeeds(options, { access: 'read', topics: options.subscribe, groups: [], transactionalIds: [] }),
    ...readingNeeds(options),
  ],
  open: async (options, context) => (await import('./rules/loader.ts')).openTopicLoader(options, context),
});

export const kafka: Plugin = definePlugin({ sources: [source], sinks: [sink], ruleLoaders: [ruleLoader] });
