// Reads from a pipeline what its stack must allow, and refuses what cannot work on Lambda.

import { FUNCTION_NAMES, type FunctionName } from '../functions/lambda/contract.ts';
import type { Need } from '../shared/kit/connector.ts';
import { type Declaration, declarePipeline, resolveVersion, secretOverrides } from '../shared/pipeline/declaration.ts';
import type { ParamValue } from '../shared/pipeline/definition.ts';
import { formatPath } from '../shared/pipeline/keys.ts';
import type { Overrides } from '../shared/pipeline/overrides.ts';
import { declaredParams } from '../shared/pipeline/params.ts';
import type { Pipeline } from '../shared/pipeline/pipeline.ts';
import type { Configured } from '../shared/pipeline/registry.ts';
import { secretReferencesIn, UNREAD_SECRET } from '../shared/pipeline/secrets.ts';
import { givenName } from '../shared/pipeline/sinks.ts';
import type { PipelineFile } from '../shared/runtime/pipeline-file.ts';
import { type OptionPath, PipelineError } from '../shared/support/errors.ts';
import { type Requirement, type Requirements, settleLocalNeeds } from './local-needs.ts';

export async function readRequirements(file: PipelineFile): Promise<Requirements> {
  const declaration = await declarePipeline(file);
  refuseExposedSecrets(declaration);
  const { pipeline } = await survey(declaration, {});
  const { checkSyntax } = await import('../shared/engine/index.ts');
  const database = await (await import('../shared/sql/database.ts')).openDatabase();
  const session = await database.session(pipeline.timeZone);
  await checkSyntax(session, pipeline).finally(() => {
    session.close();
    database.close();
  });

  const params: Requirements['params'] = {};
  for (const [name, value] of Object.entries(declaredParams(declaration.document))) {
    const isSecret = typeof value === 'object' || (await secretOverrides(declaration, { [name]: '1' }).catch(() => []));
    if (isSecret !== true && isSecret.length === 0) params[name] = value as ParamValue;
  }
  return {
    name: pipeline.name,
    sinks: pipeline.sinks.flatMap((sink) => givenName(sink) ?? []),
    params,
    ...(await settleLocalNeeds(await traceParams(declaration, params), params, file.folder)),
    unknown: sectionsOf(pipeline)
      .filter(({ connector }) => connector.definition.needs && connector.options === undefined)
      .map(({ section }) => section),
  };
}

function refuseExposedSecrets({ document, withheld }: Declaration): void {
  const fix = 'Put it in Secrets Manager, and write { secret: ARN }.';
  const path = withheld.find(({ kind }) => kind === 'secret')?.path;
  if (path) {
    throw new PipelineError(path, `${formatPath(path)} is a secret in plain text, and would be deployed so. ${fix}`);
  }
  for (const { path, reference } of secretReferencesIn(document)) {
    if (!('env' in reference)) continue;
    const problem = "is read from the environment, and a function's environment shows in the template and the console";
    throw new PipelineError(path, `${formatPath(path)} ${problem}. ${fix}`);
  }
}

/**
 * Connectors give their needs from checked options, in which parameters are already filled. So each parameter that
 * can take one is given a mark at its end, and is then found again by that mark.
 */
async function traceParams(declaration: Declaration, params: Requirements['params']): Promise<Requirement[]> {
  const marked: Overrides = {};
  let { needs } = await survey(declaration, marked);
  for (const [index, [name, value]] of Object.entries(params).entries()) {
    if (typeof value !== 'string') continue;
    const text = `${value}zq${index}qz`;
    const trial = await survey(declaration, { ...marked, [name]: text }).catch(() => undefined);
    if (trial?.needs.length !== needs.length || !JSON.stringify(trial.needs).includes(`zq${index}qz`)) continue;
    marked[name] = text;
    needs = trial.needs;
  }
  return JSON.parse(JSON.stringify(needs), (_, value: unknown) => {
    if (typeof value !== 'string') return value;
    const traced = Object.entries(marked).reduce((text, [name, mark]) => text.replaceAll(mark, `\${${name}}`), value);
    // A connector has cut the parameter up, as it does a list of topics, so any value is possible.
    return /zq\d+qz/.test(traced) ? '*' : traced;
  }) as Requirement[];
}

async function survey(
  declaration: Declaration,
  overrides: Overrides,
): Promise<{ pipeline: Pipeline; needs: Requirement[] }> {
  const secrets = new Set<string>();
  const pipeline = await resolveVersion({ document: declaration.document, overrides }, declaration, async (found) => {
    if ('secret' in found) secrets.add(found.secret);
    return UNREAD_SECRET;
  });
  const needs = sectionsOf(pipeline).flatMap(({ section, connector: { definition, options }, readers, writers }) =>
    (options === undefined ? [] : (definition.needs?.(options as never) ?? [])).flatMap((need): Requirement[] => {
      if (!('access' in need) || need.access === 'read') return [{ need, section, functions: readers }];
      const writing = { need, section, functions: writers };
      if (need.access === 'write') return [writing];
      return [writing, { need: { ...need, access: 'read' }, section, functions: readers }];
    }),
  );
  // Every function fills the whole pipeline, and so reads every secret.
  for (const id of secrets) needs.push({ need: { kind: 'secret', id }, section: [], functions: FUNCTION_NAMES });
  return { pipeline, needs };
}

interface Section {
  section: OptionPath;
  connector: Configured<{ needs?(options: never): Need[] }>;
  readers: readonly FunctionName[];
  writers: readonly FunctionName[];
}

/** Which functions use each connector. A source writes only when it hears of a commit. */
function sectionsOf({ source, rules, transform, sinks, listeners }: Pipeline): Section[] {
  const usedBy = (...functions: FunctionName[]) => ({ readers: functions, writers: functions });
  return [
    { section: ['source'], connector: source, readers: FUNCTION_NAMES, writers: ['sink'] },
    ...rules.map((connector) => ({
      section: ['rules', connector.name],
      connector,
      ...(connector.table.lookup ? usedBy('trigger', 'batch') : usedBy('trigger')),
    })),
    ...(transform ? [{ section: ['transform'], connector: transform, ...usedBy(...FUNCTION_NAMES) }] : []),
    ...sinks.map(
      (connector): Section => ({ section: connector.path, connector, readers: FUNCTION_NAMES, writers: ['sink'] }),
    ),
    ...listeners.map((connector, index) => ({
      section: ['listeners', index],
      connector,
      ...usedBy('trigger', 'sink'),
    })),
  ];
}
