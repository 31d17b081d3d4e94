// What the manual promises of itself. Its pipelines, recipes and tutorial are run elsewhere.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';

const read = (path) => readFileSync(path, 'utf8');
const pagesIn = (folder, recursive) =>
  readdirSync(folder, { recursive })
    .filter((name) => name.endsWith('.md') && !name.includes('node_modules'))
    .map((name) => join(folder, name));
const pages = [...pagesIn('.'), ...pagesIn('docs'), ...pagesIn('examples', true), ...pagesIn('shared', true)];

const proseOf = (page) => read(page).replace(/^ *```.*?^ *```/gms, '');
const linksOn = (page) =>
  [
    ...proseOf(page)
      .replace(/`[^`\n]*`/g, '')
      .matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g),
  ].map(([, path, anchor]) => ({ path: path ? join(dirname(page), path) : page, anchor }));

/** As GitHub makes them. */
const anchorsOn = (page) =>
  [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  );

test.each(pages)('each link on %s leads somewhere', (page) => {
  const isBroken = ({ path, anchor }) => !existsSync(path) || (anchor && !anchorsOn(path).includes(anchor));
  expect(linksOn(page).filter(isBroken)).toEqual([]);
});

test('the README leads to every page', () => {
  const linked = linksOn('README.md').map(({ path }) => path);
  expect(pagesIn('docs').filter((page) => !linked.includes(page))).toEqual([]);
});

test('the page on troubleshooting has a row for each error code, and for no other', () => {
  const codes = /type ErrorCode =([^;]*)/.exec(read('shared/support/errors.ts'))[1].match(/[A-Z_]+/g);
  const rows = read('docs/troubleshooting.md').match(/(?<=^\| `)[A-Z_]+(?=`)/gm);
  expect(rows.sort()).toEqual(codes.sort());
});
