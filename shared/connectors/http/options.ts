import * as z from 'zod';
import { conversionOptions } from '../../formats/convert/options.ts';
import { jsonPath } from '../../formats/json/path-option.ts';
import { checkHttpAccess, httpAccess, httpUrl } from '../../kit/http-options.ts';
import { flag, integer, keyword, text } from '../../support/options.ts';

const paging = z
  .object({
    by: keyword(['link', 'url', 'cursor', 'page', 'offset'])
      .default('link')
      .describe('What leads to the next page: the Link header, a URL or a cursor in the reply, or a counter.'),
    path: jsonPath().optional().describe('A JSONPath to the next URL or cursor. The last page has none.'),
    parameter: text()
      .optional()
      .describe('The query parameter that carries the cursor, page number or offset. Default: the word in `by`.'),
    start: integer(0).optional().describe('The first page number (default 1) or offset (default 0).'),
    total: jsonPath()
      .optional()
      .describe('A JSONPath to the number of rows in all pages. A load that brings another number fails.'),
    verify: flag()
      .optional()
      .describe('Read a changed table twice, and fail if rows moved between pages. Default: with `page` and `offset`.'),
    maxPages: integer(1).default(1000).describe('A load that has more pages fails.'),
  })
  .superRefine(({ by, path }, context) => {
    if ((by === 'url' || by === 'cursor') === (path !== undefined)) return;
    const message = path ? 'is only for `by: url` and `by: cursor`' : `must say where a reply has the next ${by}`;
    context.addIssue({ code: 'custom', path: ['path'], message });
  });

export const httpOptions = z
  .object({
    url: httpUrl().describe('Where the rules are. A user and password in it are sent as basic authentication.'),
    method: keyword(['GET', 'POST']).optional().describe('Default: POST with a body, and GET without.'),
    body: z.json().optional().describe('Text is sent as it is, and anything else as JSON.'),
    ...httpAccess,
    ...conversionOptions,
    encoding: conversionOptions.encoding.describe("Such as gbk. Default: the reply's charset, or UTF-8."),
    maxMegabytes: integer(1).default(256).describe('The largest reply, all pages together and uncompressed.'),
    keysPerRequest: integer(1)
      .default(100)
      .describe('In a lookup: the most keys that take the place of `{keys}`. The service must answer for all of them.'),
    missOn: z
      .array(integer(200), { error: 'must be a list of statuses, such as [404]' })
      .optional()
      .describe(
        'In a lookup by `{key}`: the statuses that mean no row. Default: 204, and 404 unless it is a web page.',
      ),
    paging: paging.optional().describe('How to get further pages. Without it, a Link header is still followed.'),
  })
  .refine(({ method, body }) => method !== 'GET' || body === undefined, {
    path: ['body'],
    error: 'cannot be sent with GET. Use `method: POST`',
  })
  .superRefine(checkHttpAccess);

export type HttpOptions = z.output<typeof httpOptions>;
export type PagingOptions = z.output<typeof paging>;
