import { file } from './file.ts';
import { kafka } from './kafka.ts';
import { mysql } from './mysql.ts';
import { postgres } from './postgres.ts';
import { several } from './several.ts';

export const DESTINATIONS = { file, kafka, mysql, postgres, several };
export type SinkName = keyof typeof DESTINATIONS;
