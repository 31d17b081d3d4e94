// Finds every pipeline that the project shows its users.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../../../..', import.meta.url));

const textOf = (path) => readFileSync(join(ROOT, path), 'utf8');
const filesIn = (folder, recursive) => readdirSync(join(ROOT, folder), { recursive }).map((name) => join(folder, name));

/** Paths from the project's root. */
export const exampleFiles = filesIn('examples', true)
  .filter((path) => !/\/(\.|node_modules|cdk\.out)|\.test\.yaml$/.test(path))
  .filter(
    (path) => /\.ya?ml$/.test(path) || (/\.ts$/.test(path) && /export default definePipeline/.test(textOf(path))),
  );

export const yamlExamples = exampleFiles
  .filter((path) => !path.endsWith('.ts'))
  .map((path) => ({ where: path, text: textOf(path) }));

/** The YAML blocks of a page that hold a whole pipeline, each with the page's blocks that start with `// NAME.ts`. */
export function pipelinesOn(page, markdown) {
  const named = [...markdown.matchAll(/^```ts\n\/\/ (\S+\.ts)\n(.*?)^```/gms)];
  return [...markdown.matchAll(/^( *)```ya?ml\n(.*?)^\1```/gms)]
    .map(({ 1: indent, 2: block, index }) => ({
      where: `${page}:${markdown.slice(0, index).split('\n').length}`,
      folder: join(ROOT, dirname(page)),
      modules: Object.fromEntries(named.map(([, name, code]) => [name, code])),
      text: block.replace(new RegExp(`^${indent}`, 'gm'), ''),
    }))
    .filter(({ text }) => ['name', 'source', 'sinks?'].every((key) => new RegExp(`^${key}:`, 'm').test(text)));
}

export const documented = [...filesIn('.', false), ...filesIn('docs', false), ...filesIn('examples', true)]
  .filter((path) => path.endsWith('.md'))
  .flatMap((page) => pipelinesOn(page, textOf(page)));
