import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { writeCopies } from '../../../support/orc/copies.ts';
import { expectedRows, FIXTURES } from '../../../support/orc/files.ts';
import { runPython } from '../../../support/python.ts';

const READ = `
import json, sys
from pyarrow import orc
import canonical
print(json.dumps([canonical.rows(orc.read_table(path)) for path in sys.argv[1:]]))
`;

test('Arrow reads what we write, in every type and codec', async () => {
  const others = [
    'spark-types.default.orc',
    'integers.arrow.orc',
    'stripes.arrow.orc',
    'empty.arrow.orc',
    'chars.java.orc',
  ];
  const copies = await writeCopies('arrow-types.zlib.orc', others);
  const env = { PYTHONPATH: fileURLToPath(FIXTURES), PYTHONDONTWRITEBYTECODE: '1' };
  const tables = JSON.parse(
    await runPython(
      READ,
      copies.map(({ path }) => path),
      { env },
    ),
  );
  for (const [index, { name, options }] of copies.entries()) {
    expect(tables[index], `${name} ${JSON.stringify(options)}`).toEqual(expectedRows(name));
  }
});
