import { blobsUnder } from '../../shared/checkpoint/stores/open-stores.ts';
import { sqlMessageOf } from '../../shared/engine/sql/bind.ts';
import { cellsOf } from '../../shared/formats/display/cells.ts';
import { formatTable } from '../../shared/formats/display/table.ts';
import { DEFAULT_SINK, describeSinks, findSink, givenName } from '../../shared/pipeline/sinks.ts';
import { memoryOptions, memoryTable } from '../../shared/runtime/built-ins.ts';
import { sinkPrefix } from '../../shared/runtime/connectors.ts';
import { presentName } from '../../shared/runtime/renamed-sinks.ts';
import { defineFunctions } from '../../shared/sql/added-functions.ts';
import { advise } from '../../shared/sql/advice/advise.ts';
import { quoteName } from '../../shared/sql/quote.ts';
import { rowAsJson } from '../../shared/sql/row-json.ts';
import { MillraceError } from '../../shared/support/errors.ts';
import { withScratch } from '../../shared/support/scratch.ts';
import { secretsIfAtHand, type Verb } from '../target/target.ts';

export const query: Verb = async (target, _, [written = '']) => {
  const runtime = await target.open('read', secretsIfAtHand);
  const { name, sinks, timeZone } = await target.inForce(runtime);
  const inMemory = sinks.filter(({ definition }) => definition.name === 'memory');
  if (inMemory.length === 0) {
    const has = sinks.length > 1 ? 'sinks are' : 'sink is';
    throw new MillraceError(
      'BAD_USAGE',
      `query reads the memory sink, and this pipeline's ${has} ${describeSinks(sinks)}.`,
    );
  }
  const tables =
    inMemory.length > 1
      ? `tables are called ${inMemory.map((sink) => sink.name).join(' and ')}`
      : 'table is called output';
  // A sink that was `sink` before it got its name has its earlier rows under that one.
  const wasDefault = findSink(sinks, DEFAULT_SINK) ? undefined : await presentName(runtime, DEFAULT_SINK);
  await withScratch(async (folder) => {
    const views = new Map<string, string>();
    for (const sink of inMemory) {
      const names = wasDefault === sink.name ? [DEFAULT_SINK, sink.name] : [sink.name];
      const stores = names.map((each) => blobsUnder(runtime.checkpoint.blobs, sinkPrefix(each)));
      const table = await memoryTable(stores, folder);
      if (!table) continue;
      const aliases = [givenName(sink), memoryOptions.parse(sink.options).queryName];
      if (inMemory.length === 1) aliases.push('output', name, name.replaceAll('-', '_'));
      for (const alias of aliases) if (alias !== undefined) views.set(alias, table);
    }
    if (views.size === 0) throw new MillraceError('BAD_USAGE', `${name} has written nothing yet. Run it first.`);
    const session = await runtime.openSession(timeZone);
    for (const [alias, table] of views)
      await session.run(`CREATE OR REPLACE TEMP VIEW ${quoteName(alias)} AS ${table}`);
    try {
      const sql = `SELECT * FROM (${written.replace(/;\s*$/, '')}\n)`;
      await defineFunctions(session, sql);
      const columns = await session.columns(sql);
      if (!target.json)
        return await target.print(
          formatTable(
            columns.map((column) => column.name),
            await cellsOf(session, sql, columns),
          ),
        );
      for await (const rows of session.stream(`SELECT ${rowAsJson(columns, timeZone)} AS json FROM (${sql})`)) {
        await target.print(rows.map(({ json }) => `${json}\n`).join(''));
      }
    } catch (cause) {
      throw new MillraceError('BAD_USAGE', `${advise(sqlMessageOf(cause), written, undefined)} The ${tables}.`, {
        cause,
      });
    } finally {
      session.close();
    }
  });
};
