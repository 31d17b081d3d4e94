import { formatDuration } from '../../shared/support/duration.ts';
import { matchRateOf } from '../status/read-status.ts';
import type { Status } from '../status/status.ts';
import {
  describeRoute,
  describeRunners,
  describeState,
  formatBatchTime,
  timeFormatter,
  toneOf,
} from '../status/wording.ts';
import { formatCompact, formatCount, formatShare, plural } from '../target/terminal.ts';
import { type Chart, renderChart, roundUp } from './chart.ts';
import { type Html, html } from './html.ts';
import type { Overview } from './overview.ts';
import { batchesSection, lettersSection, rulesSection, sinksSection } from './tables.ts';

export function renderPage(overview: Overview, refreshMs: number): string {
  const { status, stack } = overview;
  return html`<!doctype html>
<html lang="en">
<head>
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <title>${status.name}: ${status.state} · Millrace</title>
  <link rel="icon" href="/icon.svg">
  <link rel="stylesheet" href="/page.css">
  <script type="module" src="/page.js"></script>
</head>
<body data-refresh-ms="${refreshMs}">
  <p id="offline" role="alert"></p>
  <header>
    <img src="/icon.svg" alt="Millrace" width="28" height="28">
    <h1>${status.name}</h1>
    <span id="state" class="badge ${toneOf(status)}">${describeState(status)}</span>
    <span class="quiet">${describeRoute(status)}${stack && `, in the stack ${stack}`}</span>
    <span class="quiet updated">${timeFormatter(status.timeZone)(status.at)} ${status.timeZone}</span>
  </header>
  <main>
    ${notices(status)}${figures(status)}${sinksSection(status)}${charts(overview)}
    <div class="pair">${batchesSection(status)}${rulesSection(overview)}</div>
    ${lettersSection(overview)}
  </main>
</body>
</html>`.markup;
}

/** Our own messages put commands between backticks. */
function withCode(message: string): Html {
  return html`${message.split(/`(millrace [a-z -]+)`/).map((part, index) => (index % 2 ? html`<code>${part}</code>` : part))}`;
}

function notices(status: Status): Html {
  const { state, summary, problems, lag, settings } = status;
  const isCalm = state === 'running' || state === 'idle';
  const warnings = [
    ...problems,
    ...(lag.error === null ? [] : [`The source cannot be asked for its lag. ${lag.error}`]),
  ];
  const runners = describeRunners(status);
  const assignments = Object.entries(settings).map(([key, value]) => html` <code class="chip">${key}=${value}</code>`);
  return html`<section id="notices">
    <p class="${isCalm ? 'quiet' : `banner ${toneOf(status)}`}">${withCode(summary)}</p>
    ${warnings.map((warning) => html`<p class="banner notice">${withCode(warning)}</p>`)}
    ${runners.length > 0 && html`<p class="quiet" id="runners">Runner: ${runners.join('; ')}</p>`}
    ${assignments.length > 0 && html`<p class="quiet">Set while running:${assignments}</p>`}
  </section>`;
}

function figures({ batches, lag, deadLetters, state }: Status): Html {
  const [last] = batches;
  const figure = (label: string, value: string, note: string): Html =>
    html`<div class="card"><dt>${label}</dt><dd>${value}</dd><dd class="quiet">${note}</dd></div>`;
  const waited = lag.ms ? formatDuration(lag.ms) : undefined;
  const lagFigure = (): Html => {
    if (lag.error !== null) return figure('Lag', '–', 'the source does not answer');
    if (lag.records === 0) return figure('Lag', '0', 'up to date');
    if (lag.records !== null)
      return figure('Lag', formatCount(lag.records), waited ? `records; the oldest has waited ${waited}` : 'records');
    return figure('Lag', waited ?? '–', waited ? 'age of the oldest waiting record' : 'the source does not tell');
  };
  return html`<dl id="figures">
    ${figure('Rate', last && state === 'running' ? formatCompact(last.recordsPerSecond) : '–', 'records a second')}
    ${lagFigure()}
    ${figure('Batch time', last ? formatBatchTime(last.durationMs) : '–', last ? `batch ${last.batchId}, ${plural(last.input, 'record')}` : 'no batch yet')}
    ${figure('Dead letters', formatCount(deadLetters), deadLetters > 0 ? 'waiting for a redrive' : 'none waiting')}
  </dl>`;
}

function charts({ status: { batches, rules, timeZone }, filesLeft }: Overview): Html {
  if (batches.length === 0)
    return html`<section id="charts"><p class="card empty">Charts of rate, lag and batch time appear with the first batch.</p></section>`;
  const all: Chart[] = [
    {
      title: 'Rate',
      unit: 'records a second',
      shape: 'area',
      series: [{ value: (batch) => batch.recordsPerSecond }],
      format: formatCompact,
    },
    {
      title: 'Lag',
      unit: `${filesLeft.size > 0 ? 'files' : 'records'} left after each batch`,
      shape: 'area',
      series: [{ value: (batch) => filesLeft.get(batch.batchId) ?? batch.behind }],
      format: formatCompact,
      empty: 'This source does not count the records that wait.',
    },
    {
      title: 'Batch time',
      unit: 'from plan to commit',
      shape: 'bars',
      series: [{ value: (batch) => batch.durationMs }],
      format: formatBatchTime,
      top: (largest) => (largest > 60_000 ? roundUp(largest / 60_000) * 60_000 : roundUp(largest)),
    },
    {
      title: 'Match rate',
      unit: 'records that found a rule',
      shape: 'line',
      series: rules
        .filter(({ matchRate }) => matchRate !== null)
        .map(({ table }) => ({ name: table, value: (batch) => matchRateOf(table, [batch]) })),
      format: formatShare,
      top: () => 1,
      empty: 'No rule table has looked records up with match.',
    },
  ];
  const formatTime = timeFormatter(timeZone);
  const days = new Set(batches.map(({ committedAt }) => formatTime(committedAt).slice(0, 10)));
  const [from, to] = days.size > 1 ? ['YYYY-'.length, -':ss'.length] : ['YYYY-MM-DD '.length];
  return html`<section id="charts">
    <div class="heading">
      <h2>The last ${plural(batches.length, 'batch', 'batches')}</h2>
      ${batches.some(({ rulesChanged }) => rulesChanged.length > 0) && html`<span class="key rule-change">rule change</span>`}
    </div>
    <div class="pair">${all.map((chart) => renderChart(chart, batches.toReversed(), ({ committedAt }) => formatTime(committedAt).slice(from, to)))}</div>
  </section>`;
}
