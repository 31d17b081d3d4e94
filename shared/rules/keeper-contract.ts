import type { RuleChanges, RuleVersion } from '../checkpoint/rule-version.ts';
import type { Stores } from '../checkpoint/stores/stores.ts';
import type { RuleLoader } from '../kit/rule-loader.ts';
import type { RuleTableOptions } from '../pipeline/table-options.ts';
import type { Field } from '../schema/data-type.ts';
import type { SqlSession } from '../sql/sql-session.ts';
import type { Clock } from '../support/clock.ts';
import type { Logger } from '../support/logger.ts';

export interface RuleTable<Options = RuleTableOptions> {
  name: string;
  options: Options;
  /** Changes when the pipeline changes where the table comes from or how it is read. A version serves one identity. */
  identity: string;
  /** Changes with how the pipeline uses the table, after which a rejected version is judged again. */
  usage?: string;
  /** Where `checks` are in another dialect than DuckDB's: the SQL of one, over the query `rows`. */
  translateCheck?(session: SqlSession, check: string, rows: string): Promise<string>;
  /** The caller closes it. */
  openLoader(): Promise<RuleLoader>;
  /**
   * Called for a load that brings new columns or conditions, whose rows are `relation` in `session`. It throws if the
   * pipeline could not run on them, which rejects the load.
   */
  vet?(version: RuleVersion, rows: { session: SqlSession; relation: string }): Promise<void>;
}

export interface KeeperContext {
  stores: Stores;
  clock: Clock;
  random(): number;
  logger: Logger;
  /** A new session, which the caller closes. */
  openSession(): Promise<SqlSession>;
  timeZone: string;
  /** False on Lambda, where nothing runs once a step has returned. */
  background: boolean;
}

/** A forced trial looks for harm, and leaves out the limits. */
export type Awaited = 'trial' | 'forced trial';

/** A version that has served, with the one before it. */
export interface Fallback {
  version: RuleVersion;
  confirmedAt: number;
  fallback?: Fallback;
}

export interface RulesInForce {
  version: RuleVersion;
  /** It has passed the gate, and has not been tried on records yet. */
  awaits?: Awaited;
  fallback?: Fallback;
  /** When the origin last gave or confirmed this version. */
  confirmedAt: number;
  pinned: boolean;
  /** Older than `maxStaleness`: plan no batch. */
  stale: boolean;
  /** Why the latest load failed or was rejected. */
  problem?: string;
  /** Without `background`: a load is due but too slow to wait for, so the caller must have `refresh` run elsewhere. */
  wantsRefresh: boolean;
}

export type LoadOutcome =
  | { kind: 'changed'; version: RuleVersion; changes?: RuleChanges }
  | { kind: 'unchanged'; version: RuleVersion }
  /** `version` names the rejected version in the history. */
  | { kind: 'rejected'; version: string; problem: string }
  | { kind: 'failed'; problem: string };

/** A version that is stored nowhere. Give it to the cache's `offer`, and then attach `version` as usual. */
export interface RulePreview {
  version: RuleVersion;
  parquet: Buffer;
  answer: Answer;
}

export interface RefreshOptions {
  /** Ask during a pause, and accept a table that has shrunk, changed its columns or been rejected on records. */
  force?: boolean;
  signal?: AbortSignal;
}

export interface PreviewOptions {
  /** Try as often as the table's `retries` say. Otherwise somebody is waiting, and would rather hear of a failure. */
  patient?: boolean;
  signal?: AbortSignal;
}

export interface RuleKeeper {
  /**
   * The version for the batch about to be planned, after a load if one is due. With no good version it waits for
   * one, or throws RULES_UNAVAILABLE. With one that is not stale, it waits a second at most; ten for a run's first batch.
   */
  resolve(table: RuleTable, batch: { batchId: number; signal?: AbortSignal }): Promise<RulesInForce>;
  /** Loads now, whatever the TTL, and waits. A pin stays in force. */
  refresh(table: RuleTable, options?: RefreshOptions): Promise<LoadOutcome>;
  /** Loads through the gate and writes nothing. Throws RULES_UNAVAILABLE or RULES_REJECTED. */
  preview(table: RuleTable, options?: PreviewOptions): Promise<RulePreview>;
  /** Stores a preview, which may be another keeper's, as the table's first load. It does nothing if there has been one. */
  keep(table: RuleTable, preview: RulePreview): Promise<void>;
  /** Neither loads nor writes. `warn` logs a problem, as `resolve` does. */
  inForce(table: RuleTable, options?: { warn: boolean }): Promise<RulesInForce | undefined>;
  /** Waits until each background load has ended or failed once. */
  settle(signal?: AbortSignal): Promise<void>;
  /** Abandons background loads, so that the next process finds them due. */
  close(): Promise<void>;
}

export interface Candidate {
  version: RuleVersion;
  /** The columns other than the keys. */
  fields: Field[];
  rejection?: string;
  joinable: boolean;
  parquet?: Buffer;
  changes?: RuleChanges;
}

export interface Answer {
  tag?: string;
  fingerprint?: string;
  /** Absent when the reply is the known one. */
  candidate?: Candidate;
  memo?: Uint8Array;
  tookMs: number;
}

/** The latest version that passed the gate. */
export interface GoodVersion {
  identity: string;
  version: RuleVersion;
  /** The types that its columns were read as, to which later loads are held. */
  fields: Field[];
  confirmedAt: number;
  awaits?: Awaited;
}

/** The latest reply that reached the gate, so that the same one need not be read again. */
export interface Reply {
  terms: string;
  tag?: string;
  fingerprint?: string;
  version: string;
  rejection?: string;
  /** That of the table, when the reply was rejected. */
  usage?: string;
}

export interface AttemptRequest {
  /** The version that the new one is compared with. */
  baseline: GoodVersion | undefined;
  /** A reply that need not be read again. */
  known: Reply | undefined;
  force: boolean;
  signal: AbortSignal;
}
