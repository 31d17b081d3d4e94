import type { z } from 'zod';
import type { SqlSession } from '../sql/sql-session.ts';
import type { Clock } from '../support/clock.ts';
import type { Logger } from '../support/logger.ts';

/** What every connector is given when it opens. */
export interface ConnectorContext {
  pipelineName: string;
  /** Unique to the checkpoint: a new checkpoint has a new id, and its batch ids start again from 0. */
  pipelineId: string;
  timeZone: string;
  clock: Clock;
  logger: Logger;
  /** Makes a local path absolute, from the pipeline file's folder. An `s3://` URL comes back unchanged. */
  resolvePath(path: string): string;
  /** A DuckDB session of the connector's own, in `timeZone`, opened on first use and closed with the connector. */
  sql(): Promise<SqlSession>;
}

/** What a connector needs from the place where it runs. A deployment derives its permissions and refusals from these. */
export type Need =
  | { kind: 'path'; path: string; access: 'read' | 'read-and-delete' | 'write'; holds?: 'schema' }
  | { kind: 'glue-schemas'; registry: string; region?: string; registers: boolean }
  | { kind: 'msk'; access: 'read' | 'write'; topics: string[]; groups: string[]; transactionalIds: string[] }
  | { kind: 'role'; arn: string; access: 'read' | 'write' }
  /** `table` is a name, in `region` or else the deployment's own, or an ARN. */
  | { kind: 'dynamodb'; access: 'read'; table: string; region?: string }
  /** `table` is `database.name`. `catalog` is one below the account's own, as in `s3tablescatalog/bucket`. */
  | { kind: 'glue-table'; access: 'read' | 'write'; table: string; region?: string; account?: string; catalog?: string }
  | { kind: 's3-tables'; access: 'read' | 'write'; bucketArn: string }
  | { kind: 'local-process'; reason: string };

/** A connector as a plug-in registers it. Loading one must be cheap: import heavy clients inside `open`. */
export interface Definition<Options extends z.ZodType, Context, Instance> {
  /** The short name that a pipeline gives as `format`. */
  name: string;
  /** One sentence for the option reference. */
  description: string;
  /**
   * An object schema: the one source of the options' types, validation and reference docs. Keys are matched
   * ignoring case before it runs, and an unknown key is refused unless the schema has a catch-all.
   */
  options: Options;
  /** Other spellings of option names, as in `{ dbtable: 'table' }`. */
  aliases?: Record<string, string>;
  /** Options, or `option.key`s, that are never stored or logged. Names such as `password` need no listing. */
  secrets?: string[];
  /**
   * For a source or a sink: the options that say how to reach it, such as addresses, accounts, TLS and time-outs. A
   * batch keeps the options that it was planned under, but for these and the secrets, which follow the version in force.
   */
  connection?: string[];
  needs?(options: z.output<Options>): Need[];
  /** Connects to nothing and changes nothing yet. Throws a PipelineError for options that cannot work. */
  open(options: z.output<Options>, context: Context): Instance | Promise<Instance>;
}

/** A connector's name, and its options. */
export interface Section {
  format: string;
  [option: string]: unknown;
}
