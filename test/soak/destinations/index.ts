import { file } from './file.ts';
import { kafka } from './kafka.ts';
import { mysql } from './mysql.ts';
import { postgres } from './postgres.ts';

export const DESTINATIONS = { file, kafka, mysql, postgres };
export type SinkName = keyof typeof DESTINATIONS;
