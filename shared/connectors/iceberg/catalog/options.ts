import * as z from 'zod';
import { checkHttpAccess, httpAccess, httpUrl } from '../../../kit/http-options.ts';
import { keyword, text } from '../../../support/options.ts';

export const catalogOptions = z
  .object({
    type: keyword(['rest', 'glue'])
      .default('rest')
      .describe("`rest` is any catalog with Iceberg's REST API. `glue` is AWS Glue's own API."),
    uri: httpUrl().optional().describe('Where the REST API begins: the part before `/v1`.'),
    warehouse: text()
      .optional()
      .describe(
        "For REST, the warehouse to ask for, such as a table bucket's ARN. For Glue, the folder of new tables.",
      ),
    token: text().optional().describe('A bearer token.'),
    signingName: text()
      .optional()
      .describe('Signs requests with SigV4 for this AWS service. Default: `glue` or `s3tables`, if `uri` is theirs.'),
    region: text().optional().describe("For Glue and SigV4. Default: the one in `uri`, or else the process's."),
    catalogId: text().optional().describe("For Glue: the account that owns the catalog. Default: the caller's."),
    ...httpAccess,
  })
  .superRefine((options, context) => {
    const refuse = (path: string[], message: string): void => context.addIssue({ code: 'custom', path, message });
    const { type, uri, catalogId, headers = {} } = options;
    const logins = (['token', 'oauth2', 'signingName'] as const).filter((key) => options[key] !== undefined);
    const [login, another] = logins;
    if (type === 'rest' && !uri) refuse([], 'needs uri, or type: glue');
    if (type === 'rest' && catalogId) refuse(['catalogId'], "is for type: glue. Glue's REST API takes it as warehouse");
    if (type === 'glue' && (uri || login)) refuse([login ?? 'uri'], 'is for type: rest');
    if (!options.warehouse && awsServiceOf(options).service === 's3tables') {
      refuse([], "needs warehouse, the table bucket's ARN");
    }
    if (another) refuse([another], `cannot be given with ${login}: keep one of them`);
    if (login && login !== 'oauth2' && Object.keys(headers).some((name) => /^authorization$/i.test(name))) {
      refuse([login], 'sets the Authorization header itself. Take that out of headers');
    }
    checkHttpAccess(options, context);
  });

export type CatalogOptions = z.output<typeof catalogOptions>;

/** The AWS service that the catalog is, if it is one. */
export function awsServiceOf({
  type,
  uri,
  signingName,
  region,
}: Partial<Record<'type' | 'uri' | 'signingName' | 'region', string>>): {
  service?: string;
  region?: string;
} {
  const host = uri && URL.canParse(uri) ? new URL(uri).hostname : '';
  const [, service, named] =
    /(?:^|\.)(glue|s3tables)(?:-fips)?\.([\w-]+)\.(?:vpce\.)?(?:amazonaws\.com|api\.aws)(?:\.cn)?$/.exec(host) ?? [];
  return { service: type === 'glue' ? type : (signingName ?? service), region: region ?? named };
}
