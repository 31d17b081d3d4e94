import { CommanderError } from 'commander';
import { escapeLines } from '../shared/formats/display/table.ts';
import { codeOf, MillraceError, messageOf, withCode } from '../shared/support/errors.ts';
import { redact } from '../shared/support/redact.ts';
import { buildProgram } from './program.ts';

const EXIT = { success: 0, failed: 1, badUsage: 2, interrupted: 130 };

const stopping = new AbortController();
for (const signal of ['SIGINT', 'SIGTERM']) {
  // The checkpoint is safe at every instant, so a second signal need not wait for anything.
  process.on(signal, () => (stopping.signal.aborted ? process.exit(EXIT.interrupted) : stopping.abort()));
}
// A reader such as `head` has seen enough.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => stopping.abort());

function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.success : EXIT.badUsage;
  if (codeOf(error) === 'EPIPE') return EXIT.success;
  if (stopping.signal.aborted && !(error instanceof MillraceError)) return EXIT.interrupted;
  const isExpected = error instanceof MillraceError || codeOf(error) !== undefined;
  const text = error instanceof Error && (!isExpected || process.env.MILLRACE_DEBUG) ? error.stack : messageOf(error);
  const code = error instanceof MillraceError ? error.code : undefined;
  process.stderr.write(`error: ${withCode(code, escapeLines(redact(text ?? '')))}\n`);
  return ['BAD_USAGE', 'BAD_PIPELINE'].includes(codeOf(error) ?? '') ? EXIT.badUsage : EXIT.failed;
}

// Should the verb never settle, Node ends the process by itself, and that must not look like success.
process.exitCode = EXIT.failed;
process.exitCode = await buildProgram(stopping.signal)
  .parseAsync()
  .then(() => EXIT.success, report);
// A user's plug-in may leave a socket open. Pipes are flushed first, since exit would cut them short.
process.stdout.write('', () => process.stderr.write('', () => process.exit()));
