// Reads a file of record batches in a process of its own, and prints what came of it and the memory that it took.
import { readFileSync } from 'node:fs';
import { collector } from '../../../support/collector.ts';
import { readReply } from './batches.ts';

const megabytesAtPeak = () => process.resourceUsage().maxRSS / 1024;
const before = megabytesAtPeak();
const out = collector();
await readReply(readFileSync(process.argv[2]), out);
console.log(
  JSON.stringify({
    values: out.values,
    causes: out.rejections.map(({ cause }) => cause),
    megabytes: megabytesAtPeak() - before,
  }),
);
