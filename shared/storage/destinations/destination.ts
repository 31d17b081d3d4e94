import type { BlobLocation } from '../blobs.ts';

export interface SourceFile {
  bytes: number;
  /** Where it is kept durably. A temporary file has no such place. */
  location?: BlobLocation;
  localPath(): Promise<string>;
}

/** A sink's folder, local or on S3. Errors are the store's own. */
export interface Destination {
  /** How many tasks' files may be added side by side. Default: 1. */
  tasksAtOnce?: number;
  /** Throws if files could not be added. Changes nothing. */
  check(): Promise<void>;
  holdsFolder(name: string): Promise<boolean>;
  /** Makes a file appear whole at `path`, an absolute one in the folder. A racing caller adds the same bytes. */
  add(file: SourceFile, path: string): Promise<void>;
  /** Makes the files at these paths outlast a power cut, whoever added them. */
  flush?(paths: string[]): Promise<void>;
}
