// What `millrace` exports, but for `runPipeline`.
export { z } from 'zod';
export type { DeadLetter, Origin, SourceRange } from '../formats/records/dead-letter.ts';
export type { Envelope, Place, RecordWriter, ValueFormat } from '../formats/records/record-writer.ts';
export type { ConnectorContext, Need, Section } from '../kit/connector.ts';
export { defineListener, type Listener, type ListenerEvents } from '../kit/listener.ts';
export { definePlugin, type Plugin } from '../kit/plugin.ts';
export type { Progress } from '../kit/progress.ts';
export {
  defineRuleLoader,
  type LookupRequest,
  type RuleAnswer,
  type RuleLoad,
  type RuleLoader,
  type RuleRequest,
} from '../kit/rule-loader.ts';
export {
  defineSink,
  type Gathering,
  type LastWritten,
  type OutputChunk,
  type OutputMode,
  type SealedBatch,
  type SealedTask,
  type Sink,
  type SinkContext,
  type StagedFile,
} from '../kit/sink.ts';
export {
  type BatchLimit,
  defineSource,
  type Lag,
  type OfflineReading,
  type PlanRequest,
  type Source,
  type SourceContext,
  type SourcePlan,
} from '../kit/source.ts';
export { defineTransform, type Transform } from '../kit/transform.ts';
export { definePipeline, type PipelineDefinition, type SecretReference } from '../pipeline/definition.ts';
export type { DataType, Field, Row } from '../schema/data-type.ts';
export type { Column, SqlSession } from '../sql/sql-session.ts';
export type { BlobLocation, BlobStore } from '../storage/blobs.ts';
export type { Clock } from '../support/clock.ts';
export { type ErrorCode, MillraceError, PipelineError } from '../support/errors.ts';
export type { Logger } from '../support/logger.ts';
export * as option from '../support/options.ts';
export { type BatchFunction, type ForeachWriter, foreach, foreachBatch } from './built-ins.ts';
