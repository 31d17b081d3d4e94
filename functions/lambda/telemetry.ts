import { Logger } from '@aws-lambda-powertools/logger';
import { Metrics, MetricUnit } from '@aws-lambda-powertools/metrics';
import { codeOf, messageOf } from '../../shared/support/errors.ts';
import { redact } from '../../shared/support/redact.ts';
import { METRIC_NAMESPACE, type MetricName } from './contract.ts';

/** JSON log lines, and metrics as log lines (EMF), which need no network path out of a VPC. */
export interface Telemetry {
  logger: Logger;
  /** For the whole pipeline, or for one of its `sinks`. */
  measure(values: Partial<Record<MetricName, number>>, sink?: string): void;
  /** Logs the error, and counts it for the alarm on failures. */
  reportFailure(what: string, error: unknown): void;
}

export function createTelemetry({ stack, pipeline }: { stack: string; pipeline: string }): Telemetry {
  const logger = new Logger({ serviceName: pipeline });
  const metrics = new Metrics({ namespace: METRIC_NAMESPACE, serviceName: pipeline, defaultDimensions: { stack } });

  const measure: Telemetry['measure'] = (values, sink) => {
    if (sink !== undefined) metrics.addDimension('sink', sink);
    for (const [name, value] of Object.entries(values)) {
      if (value === undefined) continue;
      metrics.addMetric(name, name === 'BatchDuration' ? MetricUnit.Milliseconds : MetricUnit.Count, value);
    }
    metrics.publishStoredMetrics();
  };
  return {
    logger,
    measure,
    reportFailure(what, error) {
      logger.error(`${what} ${redact(messageOf(error))}`, { code: codeOf(error) });
      measure({ Failures: 1 });
    },
  };
}
