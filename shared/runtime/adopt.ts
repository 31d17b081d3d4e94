// Which pipeline is in force. One rule decides: `set` wins over `--param` and stack parameters, which win over the
// file; and the file is the one that `run`, `apply` or a deployment brought last.
import { type Control, hashOfVersion } from '../checkpoint/control-log.ts';
import type { Declaration, PipelineVersion } from '../pipeline/declaration.ts';
import { type Overrides, overridePath } from '../pipeline/overrides.ts';
import type { Document } from '../pipeline/tree.ts';
import type { Runtime } from './runtime.ts';

export interface Proposal extends Pick<Control, 'arguments' | 'settings' | 'declared' | 'change'> {
  document: Document;
}

export function versionOf({ document, arguments: given, settings }: Proposal): PipelineVersion {
  return { document, overrides: { ...given, ...settings } };
}

export function hashOfDeclaration({ document, arguments: overrides }: Declaration): string {
  return hashOfVersion({ document, overrides });
}

/** This process's file and arguments, under the settings that are in force. */
export function proposeDeclared(declaration: Declaration, current: Control | undefined, change: string): Proposal {
  const { document } = declaration;
  const settings = stillApplying(document, current?.settings);
  return { document, arguments: declaration.arguments, settings, declared: hashOfDeclaration(declaration), change };
}

/** Drops the overrides of parameters, tables and sinks that `document` no longer has. */
export function stillApplying(document: Document, overrides: Overrides = {}): Overrides {
  return Object.fromEntries(Object.entries(overrides).filter(([key]) => overridePath(document, key)));
}

/** Puts what `propose` gives in force from the next planned batch. It may be asked again if another change comes first. */
export async function adopt(
  { checkpoint: { control }, clock, logger }: Runtime,
  propose: (current: Control | undefined) => Promise<Proposal | undefined>,
): Promise<Control | undefined> {
  return control.update(async (current) => {
    const proposal = await propose(current);
    if (!proposal) return undefined;
    const { document: _, ...recorded } = proposal;
    const version = versionOf(proposal);
    if (proposal.declared !== current?.declared) {
      for (const [key, value] of Object.entries(proposal.settings)) {
        logger.warn(
          `${key} stays ${value}, as \`set\` left it. \`set --unset ${key}\` hands it back to the file and the parameters.`,
        );
      }
    }
    for (const [key, value] of Object.entries(current?.settings ?? {})) {
      if (/^sinks?\./.test(key) && !overridePath(proposal.document, key))
        logger.warn(`\`set\` had made ${key} ${value}. That ends, as the pipeline has no such sink any more.`);
    }
    const same = (key: 'declared' | 'settings'): boolean =>
      JSON.stringify(current?.[key]) === JSON.stringify(proposal[key]);
    if (current?.pipelineVersion === hashOfVersion(version) && same('declared') && same('settings')) return undefined;
    return {
      paused: false,
      ...current,
      ...recorded,
      at: clock.now(),
      pipelineVersion: await control.putVersion(version),
    };
  });
}
