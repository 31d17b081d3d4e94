// Holds the layers of docs/architecture.md: who may import whom, and no circle among folders or files, types included.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, normalize } from 'node:path/posix';
import { pathToFileURL } from 'node:url';

/** By each file's path, the paths of the files that it imports. */
export type Imports = Map<string, string[]>;

const BASE = ['support', 'schema', 'sql', 'storage', 'formats', 'kit'].map((name) => `shared/${name}`);
const CORE = ['pipeline', 'checkpoint', 'rules', 'spark', 'engine'].map((name) => `shared/${name}`);
const ABOVE = ['shared/runtime', 'functions', 'conformance', 'cli', 'cdk'];
const CONNECTORS = 'shared/connectors';
const TOOLBOX = 'shared/kit/toolbox.ts';

const layerOf = (file: string): string => /^(shared\/connectors\/[^/]+|shared\/[^/]+|[^/]+)\//.exec(file)?.[1] ?? '';

function mayImport(layer: string, other: string): boolean {
  if (layer === other || layer === '') return true;
  if (other.startsWith(CONNECTORS)) return layer === 'shared/runtime';
  const order = layer.startsWith(CONNECTORS) ? [...BASE, layer] : [...BASE, ...CORE, ...ABOVE];
  return order.slice(0, Math.max(0, order.indexOf(layer))).includes(other);
}

export function readImports(): Imports {
  const folders = ['shared', ...ABOVE.slice(1)];
  const files = folders.flatMap((folder) =>
    readdirSync(folder, { recursive: true, encoding: 'utf8' }).map((name) => join(folder, name.replaceAll('\\', '/'))),
  );
  const importsOf = (file: string): string[] =>
    [...readFileSync(file, 'utf8').matchAll(/(?:from |import\(\s*|import )'(\.[^']*\.ts)'/g)].map(([, path]) =>
      normalize(join(dirname(file), String(path))),
    );
  return new Map(['index.ts', ...files.filter((file) => file.endsWith('.ts'))].map((file) => [file, importsOf(file)]));
}

/** Circles among the groups that `groupOf` puts files in, each told by one import for every step. */
function circles(imports: Imports, groupOf: (file: string) => string): string[] {
  const steps = new Map<string, Map<string, string>>();
  for (const [file, targets] of imports) {
    const from = steps.get(groupOf(file)) ?? new Map<string, string>();
    steps.set(groupOf(file), from);
    for (const target of targets)
      if (groupOf(target) !== groupOf(file)) from.set(groupOf(target), `${file} > ${target}`);
  }
  const found: string[] = [];
  const done = new Set<string>();
  function visit(group: string, groups: string[], way: string[]): void {
    if (groups.includes(group)) found.push(`A circle: ${way.slice(groups.indexOf(group)).join(', ')}`);
    if (groups.includes(group) || done.has(group)) return;
    for (const [next, step] of steps.get(group) ?? []) visit(next, [...groups, group], [...way, step]);
    done.add(group);
  }
  for (const group of steps.keys()) visit(group, [], []);
  return found;
}

export function layerFaults(imports: Imports): string[] {
  const upwards = [...imports].flatMap(([file, targets]) =>
    targets
      .filter((target) => !mayImport(layerOf(file), layerOf(target)))
      .map((target) => `${file} may not import ${target}`),
  );
  const offered = new Set(imports.get(TOOLBOX));
  const withheld = [...imports]
    .filter(([file]) => file.startsWith(CONNECTORS))
    .flatMap(([, targets]) => targets.filter((target) => !target.startsWith(CONNECTORS) && !offered.has(target)))
    .map((target) => `A connector imports ${target}, so export it for plug-ins too, from ${TOOLBOX}`);
  // A folder counts by its own files, and again with all that lies below it.
  const folderAt = (depth: number) => (file: string) => dirname(file).split('/').slice(0, depth).join('/');
  const groupings = [(file: string) => file, ...[2, 3, 4, 5].map(folderAt)];
  // A wrong import makes many circles, which would bury it.
  return [
    ...new Set([
      ...upwards,
      ...withheld,
      ...(upwards.length > 0 ? [] : groupings.flatMap((groupOf) => circles(imports, groupOf))),
    ]),
  ];
}

if (import.meta.url === pathToFileURL(String(process.argv[1])).href) {
  const faults = layerFaults(readImports());
  for (const fault of faults) console.error(fault);
  process.exitCode = faults.length > 0 ? 1 : 0;
}
