import type { OptionPath } from '../../shared/support/errors.ts';
import { nearest } from '../../shared/support/nearest.ts';

/** A mistake in a test file, as a PipelineError is one in the pipeline. `path` yields the line. */
export class TestMistake extends Error {
  override name = 'TestMistake';
  readonly path: OptionPath;

  constructor(path: OptionPath, message: string) {
    super(message);
    this.path = path;
  }
}

/** A value of a test file, and where it stands there. */
export interface Placed<Value> {
  value: Value;
  path: OptionPath;
}

/** The one of `names` that `written` is, ignoring case. `lack` opens the refusal, as in `The output has no column`. */
export function requireName(written: string, names: readonly string[], path: OptionPath, lack: string): string {
  const lowered = written.toLowerCase();
  const found = names.find((name) => name === written) ?? names.find((name) => name.toLowerCase() === lowered);
  if (found !== undefined) return found;
  const guess = nearest(written, names);
  throw new TestMistake(path, `${lack} "${written}".${guess ? ` Did you mean "${guess}"?` : ''}`);
}
