import { createTally } from '../tally.ts';
import type { Destination, Setting } from './destination.ts';
import { file } from './file.ts';
import { kafka } from './kafka.ts';
import { mysql } from './mysql.ts';

/** A folder, a topic and a table as the `sinks` of one pipeline. Each must end with every record once. */
export async function several(setting: Setting): Promise<Destination> {
  const [folder, topic, table] = [await file(setting), await kafka(setting), await mysql(setting)];
  return {
    sinks: {
      folder: folder.sink,
      topic: { ...topic.sink, sql: 'SELECT label, n, text FROM output WHERE n >= 0' },
      table: table.sink,
    },
    reader() {
      const first = folder.reader();
      const others = [topic, table].map((each) => ({ reader: each.reader(), tally: createTally(setting.records) }));
      return {
        async read() {
          for (const { reader, tally } of others) tally.add(await reader.read());
          return first.read();
        },
        async hasReadAll() {
          for (const reader of [first, ...others.map((other) => other.reader)])
            if (!(await reader.hasReadAll())) return false;
          for (const { tally } of others) tally.expectAll();
          return true;
        },
      };
    },
    // The folder has the batch and another sink is still at it, so a kill falls between sinks.
    isMidWrite: async (committed) =>
      (await folder.isMidWrite(committed)) && ((await topic.isMidWrite(committed)) || table.isMidWrite(committed)),
    writes: [...topic.writes, ...table.writes],
    unfence: table.unfence,
  };
}
