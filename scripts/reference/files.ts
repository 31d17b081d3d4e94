import { functionsPage } from './functions-page.ts';
import { pipelineJsonSchema } from './json-schema.ts';
import { optionsPage } from './options-page.ts';

export function generatedFiles(): { url: URL; text: string }[] {
  const inProject = (path: string): URL => new URL(`../../${path}`, import.meta.url);
  return [
    { url: inProject('pipeline.schema.json'), text: `${printJson(pipelineJsonSchema())}\n` },
    { url: inProject('docs/options.md'), text: optionsPage() },
    { url: inProject('docs/spark-functions.md'), text: functionsPage() },
  ];
}

/** One line for each option, so that a change of one is a change of one line. */
function printJson(value: unknown, indent = ''): string {
  const flat = JSON.stringify(value);
  if (typeof value !== 'object' || flat.split('"description"').length <= 2) return flat;
  const isList = Array.isArray(value);
  const lines = Object.entries(JSON.parse(flat)).map(
    ([key, item]) => `${indent}  ${isList ? '' : `${JSON.stringify(key)}: `}${printJson(item, `${indent}  `)}`,
  );
  return `${isList ? '[' : '{'}\n${lines.join(',\n')}\n${indent}${isList ? ']' : '}'}`;
}
