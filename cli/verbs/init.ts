import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { MillraceError } from '../../shared/support/errors.ts';
import { standardTerminal } from '../target/terminal.ts';

const PIPELINE = `\
name: readings
params:
  floor: 0                # change it while it runs: millrace set pipeline.yaml floor=60
source:
  format: json
  path: input             # each new file here is read once
  schema: sensor STRING, value DOUBLE, time TIMESTAMP
rules:
  bounds:
    format: csv
    path: bounds.csv      # edit it while it runs
    key: sensor
    match: sensor
    columns:
      low: { path: low, type: DOUBLE }
      high: { path: high, type: DOUBLE }
    ttl: 5s
sql: |
  SELECT sensor, value, time, low, high, value NOT BETWEEN low AND high AS alarm
  FROM input
  WHERE value >= $floor
sink:
  format: console
`;

const READINGS = `{"sensor": "boiler-1", "value": 71.5, "time": "2026-01-05T08:00:00Z"}
{"sensor": "boiler-2", "value": 104.2, "time": "2026-01-05T08:00:01Z"}
{"sensor": "pump-7", "value": 3.1, "time": "2026-01-05T08:00:02Z"}
`;

const TESTS = `\
tests:
  - name: a reading outside its bounds is an alarm
    rules:
      bounds: [{ sensor: boiler-1, low: 50, high: 100 }]
    input:
      - { sensor: boiler-1, value: 71.5 }
      - { sensor: boiler-1, value: 104.2 }
    output:               # the columns that are named are compared
      - { value: 71.5, alarm: false }
      - { value: 104.2, alarm: true }

  - name: a reading that is no number is a dead letter
    input: [{ sensor: boiler-1, value: hot }]
    output: []
    deadLetters: 1
`;

const FILES = {
  'pipeline.yaml': PIPELINE,
  'pipeline.test.yaml': TESTS,
  'bounds.csv': 'sensor,low,high\nboiler-1,50,100\nboiler-2,50,100\n',
  'input/readings-1.jsonl': READINGS,
};

export async function init(folder: string, { json }: { json?: boolean }): Promise<void> {
  const files = Object.entries(FILES).map(([name, text]) => ({ path: join(folder, name), text }));
  const existing = files.find(({ path }) => existsSync(path));
  if (existing) throw new MillraceError('BAD_USAGE', `${existing.path} exists already. Give init a new folder.`);
  for (const { path, text } of files) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text, { flag: 'wx' });
  }
  const pipeline = join(folder, 'pipeline.yaml');
  // Whoever came by npx may have no `millrace` on the PATH.
  const millrace = process.env.npm_command === 'exec' ? 'npx millrace' : 'millrace';
  await standardTerminal.print(
    json
      ? `${JSON.stringify({ pipeline, files: files.map(({ path }) => path) })}\n`
      : `Wrote ${pipeline}, with readings, a rule table and tests. Run it, and test it:\n\n  ${millrace} run ${pipeline} --available-now\n  ${millrace} test ${pipeline}\n`,
  );
}
