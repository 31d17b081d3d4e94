import { escapeControls } from '../../shared/formats/display/table.ts';
import { messageOf } from '../../shared/support/errors.ts';
import { redact } from '../../shared/support/redact.ts';
import { type HttpServer, plainReply, serveReadOnly } from '../listen/http-server.ts';
import { SCRIPT } from './browser.ts';
import { ICON, STYLE } from './style.ts';

const HEADERS = {
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
};

const ASSETS = new Map([
  ['/page.js', { type: 'text/javascript', body: SCRIPT }],
  ['/page.css', { type: 'text/css', body: STYLE }],
  ['/icon.svg', { type: 'image/svg+xml', body: ICON }],
]);

/** Any site can point a name of its own at 127.0.0.1. Any port will do, since an SSH tunnel may change it. */
const LOOPBACK_HOST = /^(localhost|127\.0\.0\.1|\[::1\])(:\d+)?$/i;

/** Serves what `render` gives on loopback. Port 0 takes a free one. */
export function servePage(render: () => Promise<string>, port: number): Promise<HttpServer> {
  // Requests that overlap share one look at the checkpoint.
  let rendering: Promise<string> | undefined;
  const fix = 'Give another --port, or none for a free one.';

  return serveReadOnly({ host: '127.0.0.1', port, fix, headers: HEADERS }, async ({ headers, url = '' }) => {
    if (!LOOPBACK_HOST.test(headers.host ?? '')) return plainReply(403, 'Open this page as localhost or 127.0.0.1.');
    const [path = ''] = url.split('?');
    const asset = ASSETS.get(path);
    if (asset) return { status: 200, ...asset };
    if (path !== '/') return plainReply(404, 'There is only one page, at /.');
    try {
      rendering ??= render().finally(() => {
        rendering = undefined;
      });
      return { status: 200, type: 'text/html', body: await rendering };
    } catch (error) {
      return plainReply(503, `The checkpoint cannot be read. ${escapeControls(redact(messageOf(error)))}`);
    }
  });
}
