// The one place where the core names its connectors.
import { consoleOutput } from '../connectors/console/index.ts';
import { dynamodb } from '../connectors/dynamodb/index.ts';
import { fileInputs } from '../connectors/files/index.ts';
import { fileOutputs } from '../connectors/files/sink/index.ts';
import { foreachOutputs } from '../connectors/foreach/index.ts';
import { http } from '../connectors/http/index.ts';
import { iceberg } from '../connectors/iceberg/index.ts';
import { jdbcOver } from '../connectors/jdbc/index.ts';
import { kafka } from '../connectors/kafka/index.ts';
import { memory } from '../connectors/memory/index.ts';
import { mysql } from '../connectors/mysql/index.ts';
import { postgres } from '../connectors/postgres/index.ts';
import { rate } from '../connectors/rate/index.ts';
import { socket } from '../connectors/socket/index.ts';
import type { Plugin } from '../kit/plugin.ts';
import type { SinkConfig } from '../pipeline/sinks.ts';

export const builtIns: readonly Plugin[] = [
  kafka,
  fileInputs,
  fileOutputs,
  iceberg,
  http,
  mysql,
  postgres,
  jdbcOver({ postgresql: postgres, mysql, mariadb: mysql }),
  dynamodb,
  rate,
  socket,
  consoleOutput,
  memory,
  foreachOutputs,
];

/** A plug-in that writes to a path is taken for one, since it may wrap a built-in file sink. */
export function isFileSink({ definition, options }: SinkConfig): boolean {
  const isIn = ({ sinks = [] }: Plugin): boolean => sinks.some(({ name }) => name === definition.name);
  if (builtIns.some(isIn) || options === undefined) return isIn(fileOutputs);
  return (definition.needs?.(options) ?? []).some((need) => need.kind === 'path' && need.access === 'write');
}

export { type BatchFunction, type ForeachWriter, foreach, foreachBatch } from '../connectors/foreach/index.ts';
export { memoryOptions } from '../connectors/memory/index.ts';
export { memoryTable } from '../connectors/memory/table.ts';
