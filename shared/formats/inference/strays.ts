/** What people and spreadsheets put where a number or a date is missing. */
const PLACEHOLDER = /^(n\/?a|n\.a\.?|null|none|nil|tbd|unknown|[-\u2013\u2014?.]+|#[a-z/0]+[!?]?)$/i;
/** `007`, `+4930123` and `A-1` are meant as text. */
const ID = /^[a-z_+-]*\d[\w-]*$/i;

/** The words among a column's numbers or dates. One `n/a` makes the column text, in which 9 sorts after 50. */
export class Strays {
  #values = 0;
  #words = 0;
  #arePlaceholders = true;
  #first: string | undefined;

  get words(): number {
    return this.#words;
  }

  addValue(): void {
    this.#values++;
  }

  /** `where` is such as ` in line 7`. */
  addWord(text: string, where: string = ''): void {
    this.#words++;
    this.#arePlaceholders &&= PLACEHOLDER.test(text);
    if (!ID.test(text)) this.#first ??= `${JSON.stringify(text.slice(0, 60))}${where}`;
  }

  warning(column: string): string | undefined {
    const isStray = this.#arePlaceholders ? this.#values > 0 : this.#values > this.#words;
    if (!isStray || !this.#first) return undefined;
    const fix = `Mend that value, set "nullValue", or declare the column's type.`;
    return `Column ${column} has ${this.#first} among its numbers or dates, so it is inferred as STRING, which compares as text. ${fix}`;
  }
}
