// A backtracking matcher with Java's rules. JavaScript's own differs in its groups, cases and line ends, and cannot be
// stopped: this one counts its steps, so that a pattern from a rule table cannot hang a batch.
import { failRow } from '../failure.ts';
import { type CharacterSet, folded } from './sets.ts';
import { lengthsOf, type Node, type Pattern } from './tree.ts';

/** Whether the rest of the pattern matches from this position. */
type Step = (at: number) => boolean;

/** Each group's start and end, or -1 twice. Group 0 is the whole match. */
export type Match = number[];

/** The matches in order, up to `most` of them. */
export type Matcher = (text: string, most?: number) => Match[];

/** Enough for a pattern such as `.*x`, which takes the square of the text's length. */
const stepsFor = ({ length }: string): number => Math.min(1e6 + 4 * length ** 2, 1e8 + 100 * length);

function remembered(has: CharacterSet): CharacterSet {
  const known = new Map<number, boolean>();
  const ascii: boolean[] = new Array(128);
  return (code) => {
    const found = code < 128 ? ascii[code] : known.get(code);
    if (found !== undefined) return found;
    const answer = has(code);
    if (code < 128) ascii[code] = answer;
    else if (known.size < 4096) known.set(code, answer);
    return answer;
  };
}

export function matcherOf({ root, groups, wide }: Pattern): Matcher {
  const spans: Match = new Array(2 * groups + 2);
  let [text, steps] = ['', 0];

  function spend(count: number): void {
    steps -= count;
    if (steps < 0) failRow('The pattern backtracks too much on this text. Avoid a repetition inside a repetition');
  }

  /** The position after the character at `at`, or -1 if that is not in the set. */
  function past(has: CharacterSet, at: number): number {
    const code = text.codePointAt(at);
    return code === undefined || !has(code) ? -1 : at + (code > 0xffff ? 2 : 1);
  }

  /** The commonest repetition, which needs no stack. */
  function run(has: CharacterSet, { least, most, lazy }: Node & { kind: 'repeat' }, next: Step): Step {
    return (from) => {
      let [at, count] = [from, 0];
      for (; ; count++) {
        if (lazy && count >= least && next(at)) return true;
        const after = count < most ? past(has, at) : -1;
        if (after < 0) break;
        at = after;
      }
      spend(count + 1);
      for (; !lazy && count >= least; count--) {
        if (next(at)) return true;
        at -= at - 2 >= from && (text.codePointAt(at - 2) ?? 0) > 0xffff ? 2 : 1;
      }
      return false;
    };
  }

  function loop({ body, least, most, lazy }: Node & { kind: 'repeat' }, next: Step): Step {
    let [count, began] = [0, -1];
    function withState(turns: number, start: number, step: Step, at: number): boolean {
      const [turnsBefore, startBefore] = [count, began];
      [count, began] = [turns, start];
      const matched = step(at);
      [count, began] = [turnsBefore, startBefore];
      return matched;
    }
    function decide(at: number): boolean {
      spend(1);
      if (at === began || count >= most) return next(at);
      if (count < least) return withState(count + 1, at, turn, at);
      return lazy ? next(at) || withState(count + 1, at, turn, at) : withState(count + 1, at, turn, at) || next(at);
    }
    const turn = compile(body, decide);
    return (at) => withState(0, -1, decide, at);
  }

  function capture(index: number, body: Node, next: Step): Step {
    let opened = -1;
    const inside = compile(body, (at) => {
      const [start = -1, end = -1] = [spans[2 * index], spans[2 * index + 1]];
      [spans[2 * index], spans[2 * index + 1]] = [opened, at];
      if (next(at)) return true;
      [spans[2 * index], spans[2 * index + 1]] = [start, end];
      return false;
    });
    return (at) => {
      const before = opened;
      opened = at;
      const matched = inside(at);
      opened = before;
      return matched;
    };
  }

  function lookBehind(body: Node): Step {
    const [least, most] = lengthsOf(body);
    let end = 0;
    const inside = compile(body, (at) => at === end);
    return (at) => {
      end = at;
      for (let from = at - least; from >= Math.max(0, at - most); from--) if (inside(from)) return true;
      return false;
    };
  }

  function repeated(index: number, flags: string, next: Step): Step {
    const fold = (part: string): string =>
      flags.includes('i') ? [...part].map((one) => folded(one.codePointAt(0) ?? 0, flags.includes('u'))).join() : part;
    return (at) => {
      const [start = -1, end = -1] = [spans[2 * index], spans[2 * index + 1]];
      spend(end - start);
      const after = at + end - start;
      return start >= 0 && fold(text.slice(at, after)) === fold(text.slice(start, end)) && next(after);
    };
  }

  function compile(node: Node, next: Step): Step {
    switch (node.kind) {
      case 'set': {
        const has = remembered(node.has);
        return (at) => {
          const after = past(has, at);
          return after >= 0 && next(after);
        };
      }
      case 'sequence':
        return node.parts.reduceRight((rest, part) => compile(part, rest), next);
      case 'choice': {
        const options = node.parts.map((part) => compile(part, next));
        if (options.length === 1) return options[0] as Step;
        return (at) => {
          spend(1);
          return options.some((option) => option(at));
        };
      }
      case 'group':
        return capture(node.index, node.body, next);
      case 'repeat':
        return node.body.kind === 'set' ? run(remembered(node.body.has), node, next) : loop(node, next);
      case 'atomic': {
        let end = 0;
        const inside = compile(node.body, (at) => {
          end = at;
          return true;
        });
        return (at) => inside(at) && next(end);
      }
      case 'look': {
        const inside = node.behind ? lookBehind(node.body) : compile(node.body, () => true);
        return (at) => inside(at) !== node.negated && next(at);
      }
      case 'backreference':
        return repeated(node.index, node.flags, next);
      case 'anchor':
        return (at) => node.holds(text, at) && next(at);
    }
  }

  const whole = capture(0, root, () => true);
  return (given, most = Infinity) => {
    [text, steps] = [given, stepsFor(given)];
    const matches: Match[] = [];
    spans.fill(-1);
    try {
      for (let at = 0; at <= text.length && matches.length < most; ) {
        if (whole(at)) {
          matches.push([...spans]);
          at = Math.max(spans[1] ?? 0, at + 1);
          spans.fill(-1);
        } else at += wide && (text.codePointAt(at) ?? 0) > 0xffff ? 2 : 1;
      }
    } catch (error) {
      if (error instanceof RangeError) failRow('The pattern repeats a group too often on this text');
      throw error;
    }
    return matches;
  };
}
