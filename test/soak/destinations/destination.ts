// A sink as an outside reader sees it. None has a key, so nothing here hides a repeated record.
import type { Pool } from 'mysql2/promise';
import type { Server } from '../../../scripts/services/server.ts';
import type { Framing } from '../../support/fault-proxy.ts';
import type { KafkaPeer } from '../kafka-peer.ts';
import type { OutputRow } from '../tally.ts';
import type { Target } from '../targets.ts';
import type { Patch } from '../unfenced.ts';

export interface Reader {
  /** Some of the rows that have become visible since the last call. */
  read(): Promise<OutputRow[]>;
  /** Whether the last call left nothing unread. Asked only when nothing writes. */
  hasReadAll(): Promise<boolean>;
}

export interface Destination {
  /** The pipeline's `sink`, or its `sinks`. */
  sink?: Record<string, unknown>;
  sinks?: Record<string, unknown>;
  /** A reader that starts at the beginning. */
  reader(): Reader;
  /** Whether a write has begun and is not final, given how many records the checkpoint has committed. */
  isMidWrite(committed: number): Promise<boolean>;
  /** The requests that a write is made of, for the proxy to aim at. */
  writes?: Target[];
  /** Takes the sink's fencing out of a copy of the built code. */
  unfence?: Patch;
  /** A database of the destination's own, which is crashed in place of the run's. */
  database?: Server;
  /** Stops a server that is the destination's own. */
  close?(): Promise<void>;
}

export interface Setting {
  /** Unique to the run. */
  name: string;
  folder: string;
  records: number;
  kafka: KafkaPeer;
  /** `url` leads through the proxy, and `pool` does not. */
  database: { url: string; pool: Pool };
  /** Puts a server of the destination's own behind the proxy, and gives the port for the sink. */
  behindProxy(port: number, framing?: Framing): Promise<number>;
  /** How long a client should wait for an answer, where there are faults to be waited out. */
  timeoutMs?: number;
  /** Short time-outs for a Kafka client, where there are faults to be waited out. */
  kafkaTimeouts: Record<string, number>;
}
