import { conversionOf } from '../../formats/convert/options.ts';
import { definePlugin, type Plugin } from '../../kit/plugin.ts';
import { defineSource } from '../../kit/source.ts';
import { columnsOf, valueFormatOf } from './columns.ts';
import { socketOptions } from './options.ts';

export const socket: Plugin = definePlugin({
  sources: [
    defineSource({
      name: 'socket',
      description: 'Connects to a TCP server and reads a record from each line. Local only.',
      options: socketOptions,
      aliases: { delimiter: 'sep', separator: 'sep' },
      needs: () => [
        { kind: 'local-process', reason: 'a socket must stay open between batches, which Lambda cannot do' },
      ],
      async offline(options, declared) {
        const fields = columnsOf(options, declared);
        return { fields, values: valueFormatOf(options, fields), conversion: conversionOf(options) };
      },
      open: async (options, context) => (await import('./source.ts')).openSocket(options, context),
    }),
  ],
});
