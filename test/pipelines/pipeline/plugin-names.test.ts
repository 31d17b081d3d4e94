import { expect, it } from 'vitest';
import { defineSink, z } from '../../../index.ts';
import { createJob } from '../../support/job.ts';

const pluginWith = (name, write) => ({
  sinks: [defineSink({ name, description: 'Ours.', options: z.object({}), open: () => ({ write }) })],
});
const source = { schema: 'id INT' };

it('a plug-in keeps a name that a connector has since been built in under', async () => {
  const counts = [];
  const plugins = [pluginWith('postgres', async ({ rowCount }) => void counts.push(rowCount))];
  await createJob({ source, plugins, sink: { format: 'postgres' } })
    .send({ id: 1 })
    .run();
  expect(counts).toEqual([1]);
});

it('two plug-ins cannot share a name', async () => {
  const plugins = [pluginWith('ours', undefined), pluginWith('Ours', undefined)];
  await expect(createJob({ source, plugins, sink: { format: 'ours' } }).run()).rejects.toThrow(/name is taken/);
});
