import { closest, distance } from 'fastest-levenshtein';

/** The candidate that `word` most likely meant, ignoring case. */
export function nearest(word: string, candidates: readonly string[]): string | undefined {
  const lowered = candidates.map((candidate) => candidate.toLowerCase());
  return candidates[lowered.indexOf(closest(word.toLowerCase(), lowered))];
}

/** The same, if `word` is a slip or two from it. A far guess would send its reader the wrong way. */
export function likelyMeant(word: string, candidates: readonly string[]): string | undefined {
  const guess = nearest(word, candidates);
  const most = Math.min(word.length < 4 ? 1 : 3, Math.max(2, Math.floor(word.length / 4)));
  return guess !== undefined && distance(word.toLowerCase(), guess.toLowerCase()) <= most ? guess : undefined;
}
