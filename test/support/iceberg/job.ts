import { sinkChecks } from 'millrace/conformance';
import { describe, test } from 'vitest';
import { createJob } from '../job.ts';
import { rowsOf } from './reader.ts';

export const idsFrom = (first, count) => Array.from({ length: count }, (_, index) => first + index);

/** A job over records that have an id. `job.add(3)` writes the next three. `source` may set `perBatch` and `perTask`. */
export function icebergJob(sink, { source, ...rest } = {}) {
  const job = createJob({ source: { schema: 'id BIGINT', ...source }, sink: { format: 'iceberg', ...sink }, ...rest });
  let next = 0;
  return Object.assign(job, {
    queue(count) {
      job.send(...idsFrom(next, count).map((id) => ({ id })));
      next += count;
      return job;
    },
    add: (count) => job.queue(count).run(),
  });
}

export const idsIn = async (metadata) =>
  (await rowsOf(metadata, 'id::INTEGER AS id')).map(({ id }) => id).sort((a, b) => a - b);

/** `setUp` gives a sink's options, and a function that loads its table's metadata. */
export function conforms(name, setUp) {
  const checks = sinkChecks(async () => {
    const { sink, metadata } = await setUp();
    return {
      sink: { format: 'iceberg', ...sink },
      read: async () => rowsOf(await metadata(), 'id::INTEGER AS id, name'),
    };
  });
  describe(name, () => {
    for (const check of checks) test(check.name, check.run);
  });
}
