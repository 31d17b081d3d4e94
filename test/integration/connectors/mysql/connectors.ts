import { mysql } from '../../../../shared/connectors/mysql/index.ts';
import { openConnector, openDatabaseSink } from '../../../support/database-connectors.ts';

export const openSink = (options, shape, extra?) => openDatabaseSink(mysql, options, shape, extra);

export const openRules = (options) => openConnector(mysql.ruleLoaders[0], options, {});

/** The source keeps its own position and clock: `next` plans and reads one batch. */
export async function openSource(options, { schema, ...extra } = {}) {
  let now = 1_000_000;
  const clock = {
    now: () => now,
    async sleep(milliseconds) {
      now += milliseconds;
    },
  };
  const source = await openConnector(mysql.sources[0], options, { clock, fields: () => fields, ...extra });
  const fields = await source.columns(schema);
  const self = Object.assign(source, {
    fields,
    clock,
    position: await source.start(),
    async rowsOf(ranges) {
      const rows = [];
      await source.read(ranges, { from() {}, row: (row) => rows.push(row) }, new AbortController().signal);
      return rows;
    },
    async next(request = {}) {
      const plan = JSON.parse(JSON.stringify((await source.plan({ from: self.position, ...request })) ?? null));
      if (!plan) return undefined;
      self.position = plan.end;
      return (await self.rowsOf(plan.ranges)).map((row) => row.id);
    },
  });
  return self;
}
