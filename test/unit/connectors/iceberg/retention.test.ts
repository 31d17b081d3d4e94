import { expect, test } from 'vitest';
import { GUARD_TAG, planExpiry } from '../../../../shared/connectors/iceberg/snapshots/retention.ts';

const SUMMARIES = {
  m: { operation: 'append', 'millrace.pipeline-id': 'p' },
  a: { operation: 'append' },
  r: { operation: 'replace' },
};

/** A letter for each snapshot, a second apart: ours, another engine's append, or its rewrite. Ids start at 1. */
function plan(history, { refs = {}, properties = {}, milliseconds = 0 } = {}) {
  const snapshots = [...history].map((letter, index) => ({
    'snapshot-id': index + 1,
    'parent-snapshot-id': index || undefined,
    'timestamp-ms': (index + 1) * 1000,
    summary: SUMMARIES[letter],
  }));
  const metadata = {
    snapshots,
    properties,
    refs: { main: { type: 'branch', 'snapshot-id': history.length }, ...refs },
  };
  const { expired, needsGuard } = planExpiry(metadata, { snapshots: 2, milliseconds }, history.length * 1000);
  return `${expired.map((each) => each['snapshot-id']).reverse()}${needsGuard ? ' guarded' : ''}`;
}

const ref = (type, id, more) => ({ type, 'snapshot-id': id, ...more });

test.each([
  ['all but the newest', 'mmmmmm', {}, '1,2,3,4'],
  ['none that is young', 'mmmmmm', { milliseconds: 3000 }, '1,2'],
  ["none of another engine's", 'mammmm', {}, '1,3,4 guarded'],
  ['not the last with the files that were rewritten', 'mmrmmm', {}, '1,4 guarded'],
  ['none that is tagged', 'mmmmmm', { refs: { audit: ref('tag', 2) } }, '1,3,4'],
  ['whatever our own tag names', 'mmmmmm', { refs: { [GUARD_TAG]: ref('tag', 2) } }, '1,2,3,4'],
  ['none of a branch', 'mmmmmm', { refs: { test: ref('branch', 3) } }, '4'],
  ['none that was rolled back', 'mmmmmm', { refs: { main: ref('branch', 4) } }, '1,2 guarded'],
  [
    'none that the table keeps by count',
    'mmmmmm',
    { properties: { 'history.expire.min-snapshots-to-keep': '5' } },
    '1',
  ],
  ['none that the table keeps by age', 'mmmmmm', { properties: { 'history.expire.max-snapshot-age-ms': '4000' } }, '1'],
  ['none that main keeps', 'mmmmmm', { refs: { main: ref('branch', 6, { 'min-snapshots-to-keep': 4 }) } }, '1,2'],
  ['none of a table that shares its files', 'mmmmmm', { properties: { 'gc.enabled': 'false' } }, ''],
])('expiry takes %s', (_, history, setting, expired) => {
  expect(plan(history, setting)).toBe(expired);
});
