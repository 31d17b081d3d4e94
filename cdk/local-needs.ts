// Functions share no disk and no process with the machine that deploys them. This settles each need of either.

import { readFile } from 'node:fs/promises';
import { isAbsolute, relative, resolve } from 'node:path';
import type { FunctionName } from '../functions/lambda/contract.ts';
import { readSchemaFile } from '../shared/formats/schemas/schema-file.ts';
import type { Need } from '../shared/kit/connector.ts';
import type { ParamValue } from '../shared/pipeline/definition.ts';
import { formatPath } from '../shared/pipeline/keys.ts';
import { UNREAD_SECRET } from '../shared/pipeline/secrets.ts';
import { messageOf, type OptionPath, PipelineError } from '../shared/support/errors.ts';
import { type Certificates, readCertificates } from './certificates.ts';

type Settled = Pick<Requirements, 'needs' | 'mustBeS3' | 'certificates' | 'unbundled'>;

/** Where Lambda's own system, or a layer, keeps certificates. */
const ON_LAMBDA = /^\/(opt|var\/runtime|etc\/(pki|ssl))\/.*\.(pem|crt)$/;

export async function settleLocalNeeds(
  needs: Requirement[],
  params: Requirements['params'],
  folder: string,
): Promise<Settled> {
  const settled: Settled = { needs: [], mustBeS3: [], certificates: {}, unbundled: [] };
  for (const requirement of needs) {
    const { need, section } = requirement;
    const refuse = (reason: string): PipelineError =>
      new PipelineError(section, `${formatPath(section)} cannot run on Lambda: ${reason.replace(/\.$/, '')}.`);
    if (need.kind === 'local-process') throw refuse(need.reason);
    const path = need.kind === 'path' && need.path.replace(/\$\{(\w+)\}/g, (_, name: string) => String(params[name]));
    if (need.kind !== 'path' || path === false || /^s3a?:\/\//i.test(path)) {
      settled.needs.push(requirement);
      continue;
    }

    if (need.holds === 'schema') {
      if (isAbsolute(path)) throw refuse(`${path} is bundled only if its path is relative to the pipeline file`);
      const { paths } = await readSchemaFile(resolve(folder, path)).catch((error: unknown) => {
        throw refuse(messageOf(error));
      });
      for (const file of paths) settled.certificates[relative(folder, file)] = await readFile(file);
      continue;
    }

    const leading = /^\$\{(\w+)\}/.exec(need.path)?.[1];
    const found = need.access === 'read' ? await readCertificates(resolve(folder, path)) : undefined;
    if (path.includes(UNREAD_SECRET)) throw refuse('its path is a secret, so no permission can be derived for it');
    if (Buffer.isBuffer(found) && !isAbsolute(path)) {
      settled.certificates[path] = found;
      if (leading) settled.needs.push({ ...requirement, mayBeLocal: true });
    } else if (leading) {
      settled.needs.push(requirement);
      if (!settled.mustBeS3.includes(leading)) settled.mustBeS3.push(leading);
    } else if (found === 'private') {
      throw refuse(`${path} holds a private key, which is never bundled. Give it as PEM text through { secret: ARN }`);
    } else if (ON_LAMBDA.test(path)) settled.unbundled.push(path);
    else if (found) throw refuse(`${path} is bundled only if its path is relative to the pipeline file`);
    else if (/\.(pem|crt|jks|p12)$/i.test(path)) throw refuse(`${path} is missing, or holds no certificate`);
    else throw refuse(`${path} is a local path, and functions share no disk. Use an s3:// URL`);
  }
  return settled;
}

/** Its texts may hold a `${name}` where a stack parameter decides them. */
export interface Requirement {
  need: Need | { kind: 'secret'; id: string };
  section: OptionPath;
  functions: readonly FunctionName[];
  /** The file names a bundled certificate, and a stack parameter may name one in S3. */
  mayBeLocal?: boolean;
}

export interface Requirements {
  name: string;
  /** The names under `sinks`. */
  sinks: string[];
  /** The parameters that may stand in a template, with the file's values. */
  params: Record<string, ParamValue>;
  /** The parameters that begin a path, but whose value in the file is not in S3. */
  mustBeS3: string[];
  needs: Requirement[];
  /** And schema files, which travel in the same way. */
  certificates: Certificates;
  /** The paths of certificates that Lambda itself must have. */
  unbundled: string[];
  /** The sections whose needs cannot be known without reading a secret. */
  unknown: OptionPath[];
}
