// The job that opens docs/from-spark.md, and the input on which Spark ran it.
import { readFileSync } from 'node:fs';

export const blockOnPage = (language) =>
  new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, 's').exec(
    readFileSync(new URL('../../../../docs/from-spark.md', import.meta.url), 'utf8'),
  )[1];

export const SHOPS = 'shop,region\nleeds,north\nzürich,alps\nonline,\n';

const item = (sku, qty, price) => ({ sku, qty, price });

export const ORDERS = [
  {
    id: 1,
    shop: 'leeds',
    email: 'Ann@Example.COM',
    url: 'https://example.com/?a=1&utm_source=mail',
    placed: '29/02/2024 23:59',
    items: [item('AB-1', 3, 19.99), item('gift', 1, 0), item('CD-22', -1, 0.04)],
  },
  {
    id: 2,
    shop: 'zürich',
    email: 'ü@BÜCHER.example',
    url: 'not a url',
    placed: '01/01/2025 00:00',
    items: [item('EF-3\n', 1, 2.5), item('ÉF-3', 1, 1)],
  },
  {
    id: 3,
    shop: 'online',
    email: 'x@',
    url: 'https://example.com/',
    placed: '31/12/1999 12:00',
    items: [item('GH-4', null, 1), null],
  },
  { id: 4, shop: 'nowhere', items: [item('IJ-5', 2147483647, 9999999.99)] },
  { id: 5, shop: 'leeds', items: [] },
  { id: 6 },
];
