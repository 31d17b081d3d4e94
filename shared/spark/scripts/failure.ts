/** What a script throws for a row on which Spark fails, or whose answer it cannot give. */
export class ScriptFailure extends Error {
  override name = 'ScriptFailure';
}

export function failRow(cause: string): never {
  throw new ScriptFailure(cause);
}
