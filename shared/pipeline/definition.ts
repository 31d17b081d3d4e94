import type { z } from 'zod';
import type { Section } from '../kit/connector.ts';
import type { Listener } from '../kit/listener.ts';
import type { Plugin } from '../kit/plugin.ts';
import type { Transform } from '../kit/transform.ts';
import type { coreOptions } from './core-options.ts';

/** A value that is looked up where the pipeline runs. `key` picks a field of a secret that holds JSON. */
export type SecretReference = { env: string } | { secret: string; key?: string };

export type ParamValue = string | number | boolean;

/** The keys of a pipeline file. In TypeScript, plug-ins, a transform and listeners may also be given as objects. */
export interface PipelineDefinition extends Omit<z.input<typeof coreOptions>, keyof Sections>, Sections {}

interface Sections {
  params?: Record<string, ParamValue | SecretReference>;
  plugins?: (string | Plugin)[];
  source: Section;
  rules?: Record<string, Section>;
  transform?: Section | Transform;
  /** Give this, or `sinks`. */
  sink?: Section;
  sinks?: Record<string, Section & { sql?: string }>;
  listeners?: (Section | Listener)[];
}

type WithOneSink = PipelineDefinition & { sink: Section };

export function definePipeline(definition: WithOneSink): WithOneSink;
export function definePipeline(definition: PipelineDefinition): PipelineDefinition;
export function definePipeline(definition: PipelineDefinition): PipelineDefinition {
  return definition;
}
