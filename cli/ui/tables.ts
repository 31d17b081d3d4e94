import type { RuleChanges } from '../../shared/checkpoint/rule-version.ts';
import type { HistoryEntry } from '../../shared/rules/keeping/history.ts';
import { describeTrial } from '../history/describe-versions.ts';
import type { RuleStatus, Status } from '../status/status.ts';
import { batchTable, describeRule, namedSinks, timeFormatter } from '../status/wording.ts';
import { formatCount, plural } from '../target/terminal.ts';
import { type Html, html } from './html.ts';
import type { Overview } from './overview.ts';

const LISTED_BATCHES = 10;
const LISTED_KEYS = 5;
const TONES = { current: 'fine', pinned: 'notice', latest: '', superseded: '', rejected: 'fault' };

function section(id: string, title: string, content: Html | false, empty: string, note?: Html | false): Html {
  return html`<section id="${id}">
    <div class="heading"><h2>${title}</h2>${note}</div>
    ${content ? html`<div class="card scroll" tabindex="0">${content}</div>` : html`<p class="card empty">${empty}</p>`}
  </section>`;
}

function table(header: string[], rows: (Html | string)[][]): Html {
  return html`<table>
    <thead><tr>${header.map((name) => html`<th>${name}</th>`)}</tr></thead>
    <tbody>${rows.map((row) => html`<tr>${row.map((cell) => html`<td>${cell}</td>`)}</tr>`)}</tbody>
  </table>`;
}

export function batchesSection(status: Status): Html {
  const [header = [], ...rows] = batchTable(status, LISTED_BATCHES);
  return section('batches', 'Recent batches', rows.length > 0 && table(header, rows), 'No batch has run yet.');
}

export function sinksSection(status: Status): Html | false {
  const rows = namedSinks(status).map(({ name, format, output, deadLetters, down }) => [
    html`${name}${down && html` <span class="badge fault">down</span>`}`,
    format,
    formatCount(output),
    formatCount(deadLetters),
  ]);
  const note = html`<span class="quiet">over the last ${plural(status.batches.length, 'batch', 'batches')}</span>`;
  return (
    rows.length > 0 && section('sinks', 'Sinks', table(['sink', 'format', 'rows', 'dead letters'], rows), '', note)
  );
}

export function rulesSection({ status, histories }: Overview): Html {
  const formatTime = timeFormatter(status.timeZone);
  const tableOf = (rule: RuleStatus): Html => html`<article>
    <h3>${rule.table}</h3><p class="quiet">${describeRule(rule)}</p>
    <ol>${histories.get(rule.table)?.map((entry) => version(entry, formatTime(entry.loadedAt)))}</ol>
  </article>`;
  const content = status.rules.length > 0 && html`${status.rules.map(tableOf)}`;
  return section('rules', 'Rule history', content, 'This pipeline has no rule tables.');
}

function version({ version, status, rows, spans, reason, changes, trial }: HistoryEntry, loadedAt: string): Html {
  const used = spans.slice(-3).map(({ fromBatch, toBatch }) => {
    if (toBatch === undefined) return `from batch ${fromBatch}`;
    return toBatch === fromBatch ? `batch ${fromBatch}` : `batches ${fromBatch}–${toBatch}`;
  });
  const detail = status === 'rejected' ? reason : changes ? describeChanges(changes) : plural(rows, 'row');
  return html`<li>
    <p><code>${version}</code><span class="badge ${TONES[status]}">${status}</span><span class="quiet">${[loadedAt, ...used].join(', ')}</span></p>
    <p>${detail}</p>
    ${trial && html`<p class="quiet">${describeTrial(trial)}</p>`}
  </li>`;
}

function describeChanges(changes: RuleChanges): Html | string {
  const kinds = (['added', 'changed', 'removed'] as const).filter((kind) => changes[kind].count > 0);
  if (kinds.length === 0) return 'No row changed.';
  return html`${kinds.map((kind) => {
    const { count, sample } = changes[kind];
    const keys = sample.slice(0, LISTED_KEYS).map((key) => html` <code class="chip">${key}</code>`);
    return html`<span>${formatCount(count)} ${kind}${keys}${count > keys.length && ' …'}</span>`;
  })}`;
}

export function lettersSection({ status, letters }: Overview): Html {
  const rows = letters.map(({ batchId, origin, stage, sink, cause, value }) => [
    String(batchId),
    html`<code>${origin}</code>`,
    sink === undefined ? stage : `${stage} (${sink})`,
    cause,
    html`<code>${value}</code>`,
  ]);
  const note =
    status.deadLetters > rows.length &&
    html`<span class="quiet">${rows.length} of ${formatCount(status.deadLetters)}; <code>millrace dead-letters list</code> shows all</span>`;
  const content = rows.length > 0 && table(['batch', 'origin', 'stage', 'cause', 'value'], rows);
  return section('dead-letters', 'Dead letters', content, 'No dead letters are waiting.', note);
}
