/** SQL that Spark would refuse, or whose answer here might not be Spark's. */
export class Refusal extends Error {
  override name = 'Refusal';
  /** The offset in the text. Unknown until the refusal has passed the expression that caused it. */
  readonly at: number | undefined;

  constructor(message: string, at?: number) {
    super(message);
    this.at = at;
  }
}

export function refuse(message: string, at?: number): never {
  throw new Refusal(message, at);
}

export function unlessRefused<Result>(attempt: () => Result): Result | undefined {
  try {
    return attempt();
  } catch (error) {
    if (error instanceof Refusal) return undefined;
    throw error;
  }
}
