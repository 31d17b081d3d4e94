import { file } from './file.ts';
import { iceberg } from './iceberg.ts';
import { kafka } from './kafka.ts';
import { mysql } from './mysql.ts';
import { postgres } from './postgres.ts';
import { several } from './several.ts';

export const DESTINATIONS = { file, iceberg, kafka, mysql, postgres, several };
export type SinkName = keyof typeof DESTINATIONS;
