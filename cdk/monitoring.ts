import { Aws, Duration } from 'aws-cdk-lib';
import {
  type Alarm,
  AlarmStatusWidget,
  Dashboard,
  GraphWidget,
  type IAlarmAction,
  type IMetric,
  Metric,
  TreatMissingData,
} from 'aws-cdk-lib/aws-cloudwatch';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import type { IStateMachine } from 'aws-cdk-lib/aws-stepfunctions';
import { Construct } from 'constructs';
import { type FunctionName, METRIC_NAMESPACE, type MetricName } from '../functions/lambda/contract.ts';

export interface MonitoringProps {
  /** The lag alarm goes off when every batch for 15 minutes leaves this many records waiting. Default: 100,000. */
  maxRecordsBehind?: number;
  /** What each alarm does, such as an SnsAction. */
  alarmActions?: IAlarmAction[];
  /** Default: true. */
  dashboard?: boolean;
}

interface Watched {
  name: string;
  sinks: string[];
  functions: Record<FunctionName, IFunction>;
  workflow: IStateMachine;
}

/** The slowest failures come seven minutes apart: an execution's five, and two until the schedule fires again. */
const FAILURE_PERIOD = Duration.minutes(20);

export class Monitoring extends Construct {
  readonly alarms: Record<
    'lag' | 'failedBatches' | 'staleRules' | 'deadLetters' | 'workflow' | 'timeouts' | 'trigger',
    Alarm
  >;

  constructor(scope: Construct, { name, sinks, functions, workflow }: Watched, props: MonitoringProps) {
    super(scope, 'Monitoring');
    const { maxRecordsBehind = 100_000, alarmActions = [], dashboard = true } = props;
    const metric = (metricName: MetricName, statistic: string, sink?: string): Metric =>
      new Metric({
        namespace: METRIC_NAMESPACE,
        metricName,
        statistic,
        dimensionsMap: { service: name, stack: Aws.STACK_NAME, ...(sink && { sink }) },
        label: sink,
        period: Duration.minutes(5),
      });
    const alarm = (id: string, watched: Metric, threshold: number, periods: number, meaning: string): Alarm => {
      const created = watched.createAlarm(this, id, {
        threshold,
        evaluationPeriods: periods,
        alarmDescription: `${name}: ${meaning}`,
        // An idle pipeline publishes nothing, since each metric is paid for by the hour.
        treatMissingData: TreatMissingData.NOT_BREACHING,
      });
      if (alarmActions.length > 0) created.addAlarmAction(...alarmActions);
      return created;
    };

    const failures = metric('Failures', 'Sum');
    const slowly = { period: FAILURE_PERIOD };
    const stale = metric('StaleRuleTables', 'Minimum');
    const deadLetters = metric('DeadLetters', 'Sum');
    this.alarms = {
      lag: alarm('Lag', metric('RecordsBehind', 'Minimum'), maxRecordsBehind, 3, 'batches are not keeping up.'),
      failedBatches: alarm(
        'FailedBatches',
        failures.with(slowly),
        3,
        1,
        "batches keep failing. See the functions' logs.",
      ),
      staleRules: alarm('StaleRules', stale, 1, 1, 'a rule table does not load. See `millrace rules list`.'),
      deadLetters: alarm('DeadLetters', deadLetters, 1, 1, 'records were set aside. See `millrace dead-letters list`.'),
      workflow: alarm('Workflow', workflow.metricFailed(slowly), 2, 1, "executions fail. See the workflow's log."),
      timeouts: alarm(
        'Timeouts',
        workflow.metricTimedOut(slowly),
        2,
        1,
        "executions time out. See the functions' logs.",
      ),
      // Seen from outside, since a function that hangs or is killed reports nothing, and a retry may hide it.
      trigger: alarm(
        'Trigger',
        functions.trigger.metricErrors(slowly),
        3,
        1,
        'the trigger function fails. See its log.',
      ),
    };
    if (!dashboard) return;

    const graph = (title: string, ...left: IMetric[]): GraphWidget => new GraphWidget({ title, left, width: 8 });
    const durations = Object.entries(functions).map(([label, lambda]) => lambda.metricDuration({ label }));
    const bySink = (title: string, metricName: MetricName): GraphWidget =>
      graph(`${title} by sink`, ...sinks.map((sink) => metric(metricName, 'Sum', sink)));
    const ofSinks = [
      bySink('Rows', 'OutputRecords'),
      bySink('Dead letters', 'DeadLetters'),
      bySink('Failures', 'Failures'),
    ];
    new Dashboard(this, 'Dashboard', {
      widgets: [
        [new AlarmStatusWidget({ title: name, alarms: Object.values(this.alarms), width: 24 })],
        [
          graph('Records', metric('InputRecords', 'Sum'), metric('OutputRecords', 'Sum')),
          graph('Records behind', metric('RecordsBehind', 'Maximum')),
          graph('Batch duration', metric('BatchDuration', 'Average')),
        ],
        [
          graph('Dead letters', deadLetters),
          graph('Failures and stale rules', failures, stale, workflow.metricFailed()),
          graph('Function duration', ...durations),
        ],
        ...(sinks.length > 0 ? [ofSinks] : []),
      ],
    });
  }
}
