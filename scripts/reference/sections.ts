import * as z from 'zod';
import { namedSinkOptions, sourceOptions } from '../../shared/pipeline/core-options.ts';
import { ruleTableOptions } from '../../shared/pipeline/table-options.ts';
import { builtIns } from '../../shared/runtime/built-ins.ts';
import { type Group, groupOf } from './shapes.ts';

export interface Format {
  name: string;
  description: string;
  group: Group;
}

/** A part of the pipeline file whose `format` names a connector. */
export interface Section {
  /** The keys that every format has. */
  common: Group;
  formats: Format[];
}

function section(kind: 'sources' | 'ruleLoaders' | 'sinks', common: z.ZodObject): Section {
  const formats = builtIns.flatMap((plugin) =>
    (plugin[kind] ?? []).map(({ name, description, options, aliases }) => ({
      name,
      description,
      group: groupOf(options, aliases),
    })),
  );
  return { common: groupOf(common), formats };
}

/** What each of `sinks` takes besides the keys of `sink`. */
export const NAMED_SINK: Group = groupOf(namedSinkOptions);

export const SECTIONS: Record<'source' | 'rules' | 'sink', Section> = {
  source: section('sources', sourceOptions),
  rules: section('ruleLoaders', ruleTableOptions),
  sink: section('sinks', z.object({})),
};
