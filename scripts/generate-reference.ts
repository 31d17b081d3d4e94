// `npm run generate`: writes the files that are made from the options' zod schemas and the table of Spark's functions.
import { writeFileSync } from 'node:fs';
import { generatedFiles } from './reference/files.ts';

for (const { url, text } of generatedFiles()) writeFileSync(url, text);
