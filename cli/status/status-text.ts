import { styleText } from 'node:util';
import { escapeControls } from '../../shared/formats/display/table.ts';
import { alignColumns, formatCount } from '../target/terminal.ts';
import type { Status } from './status.ts';
import {
  batchTable,
  describeLag,
  describeRoute,
  describeRule,
  describeRunners,
  describeSink,
  describeState,
  namedSinks,
  timeFormatter,
  toneOf,
} from './wording.ts';

const SHOWN_BATCHES = 5;
const COLORS = { fine: 'green', notice: 'yellow', fault: 'red' } as const;

export function statusText(status: Status, { colored }: { colored: boolean }): string {
  const { name, healthy, summary, problems, lag, watermark, deadLetters } = status;
  const facts: Record<string, string[]> = {
    pipeline: [describeRoute(status)],
    runner: describeRunners(status),
    lag: [describeLag(lag), ...(lag.error === null ? [] : [`The source cannot be asked. ${lag.error}`])],
    watermark: watermark === null ? [] : [timeFormatter(status.timeZone)(watermark)],
    rules: status.rules.map((rule) => `${rule.table}: ${describeRule(rule)}`),
    sinks: namedSinks(status).map((sink) => describeSink(sink, status.batches.length)),
    schema: status.drift ? [status.drift] : [],
    set: Object.entries(status.settings).map(([key, value]) => `${key}=${value}`),
    'dead letters': [
      deadLetters > 0 ? `${formatCount(deadLetters)}; \`millrace dead-letters list\` shows them` : 'none',
    ],
  };
  const body = [
    summary,
    ...problems.map((problem) => `warning: ${problem}`),
    '',
    ...Object.entries(facts).flatMap(([label, lines]) =>
      lines.map((line, index) => `${(index === 0 ? label : '').padEnd(14)}${line}`),
    ),
    ...(status.batches.length > 0 ? ['', ...alignColumns(batchTable(status, SHOWN_BATCHES))] : []),
  ];
  const verdict = `${describeState(status)}${healthy ? ', healthy' : ''}`;
  const painted = colored ? styleText(['bold', COLORS[toneOf(status)]], verdict) : verdict;
  return [`${name}: ${painted}`, ...body.map(escapeControls)].join('\n');
}
