import type { Pipeline } from '../../shared/pipeline/pipeline.ts';
import type { Registry } from '../../shared/pipeline/registry.ts';
import type { Field } from '../../shared/schema/data-type.ts';
import { parseDdl } from '../../shared/schema/ddl.ts';
import { messageOf } from '../../shared/support/errors.ts';
import { type Placed, TestMistake } from './mistake.ts';
import type { TestCase } from './test-file.ts';

/** The `format` of what takes the place of a source, a rule table's origin or a sink. */
export const STAND_IN = 'test stand-in';

/** What the stand-ins of one test share. */
export interface Stage {
  test: TestCase;
  /** As it is written, with the test's parameters and no secrets. None of its connectors is opened. */
  real: Pipeline;
  scratch: string;
  registry: Registry;
  /** When each of the test's batches is planned. */
  times: number[];
  /** The index of the one that is running. */
  current: number;
  timeOf(time: Placed<unknown>): number;
}

export function fieldsOf({ value, path }: Placed<string>): Field[] {
  try {
    return parseDdl(value);
  } catch (error) {
    throw new TestMistake(path, `schema: ${messageOf(error)}`);
  }
}
