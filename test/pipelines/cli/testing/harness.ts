import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { test as verb } from '../../../../cli/verbs/test.ts';
import { tempFolder } from '../../../support/temp-folder.ts';

/** Runs the verb. `text` is what it printed, with paths from the pipeline's folder; `error` is what it threw. */
export async function runTests(pipeline, files = [], flags = {}) {
  let text = '';
  const terminal = {
    print: async (part) => {
      text += part;
    },
  };
  const error = await verb(pipeline, files, { signal: new AbortController().signal, terminal, ...flags }).catch(
    (thrown) => thrown,
  );
  const plain = (message) => message?.replaceAll(`${dirname(pipeline)}/`, '');
  return { text: plain(text), code: error?.code, error: plain(error?.message) };
}

/** Writes `pipeline.yaml`, `a.test.yaml` and any other files to a new folder, and runs the tests there. */
export function tested(pipeline, tests, others = {}, flags = {}) {
  const folder = tempFolder();
  const files = { 'pipeline.yaml': pipeline, ...(tests && { 'a.test.yaml': tests }), ...others };
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return runTests(join(folder, 'pipeline.yaml'), [], flags);
}

export const PASSES = { text: expect.stringMatching(/^(ok {4}.*\n)+\d+ tests? passed\.\n$/), error: undefined };

/** A pipeline on a broker that is not there. */
export function onKafka(source, rest = '') {
  return `name: job
source: { format: kafka, kafka.bootstrap.servers: 127.0.0.1:1, subscribe: in, ${source} }
${/^sinks?:/m.test(rest) ? '' : 'sink: { format: console }'}
${rest}`;
}
