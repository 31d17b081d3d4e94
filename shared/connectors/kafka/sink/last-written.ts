import type { ConnectorContext } from '../../../kit/connector.ts';
import type { LastWritten } from '../../../kit/sink.ts';
import { compareTasks } from '../../../support/task-order.ts';
import { createCluster } from '../client/cluster.ts';
import { peekAtLedger } from './ledger.ts';
import { type SinkOptions, writerIdOf } from './options.ts';

/** Only of `context.pipelineId`: listing other ledgers would take rights over every group. */
export async function lastWritten(options: SinkOptions, context: ConnectorContext): Promise<LastWritten[]> {
  const { pipelineId } = context;
  const cluster = createCluster(options, 'sink', context);
  try {
    const last = (await peekAtLedger(cluster, writerIdOf(options, pipelineId))).sort(compareTasks).at(-1);
    return last ? [{ pipelineId, ...last }] : [];
  } finally {
    cluster.close();
  }
}
