// Every verb and flag. A verb's own module loads only when it runs, which keeps `--help` quick.

import { createRequire } from 'node:module';
import { Command, InvalidArgumentError, Option } from 'commander';
import { STAGES } from '../shared/formats/records/dead-letter.ts';
import { parseAddress } from './listen/address.ts';
import type { TargetFlags, Verb } from './target/target.ts';

const PARAM_HELP = 'sets a parameter, or an option by its path, as in sink.path=out; may be repeated';

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

function wholeNumber(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError('Give a whole number.');
  return Number(text);
}

export function buildProgram(signal: AbortSignal): Command {
  const program = new Command('millrace')
    .description('Read a stream, enrich it from live rule tables, and write it exactly once.')
    .version(createRequire(import.meta.url)('millrace/package.json').version)
    .exitOverride();

  function verb<Flags>(parent: Command, usage: string, description: string, load: () => Promise<Verb<Flags>>): Command {
    const [name, ...words] = usage.split(' ');
    // `run` takes it only to say why it cannot.
    const stack = new Option('--stack <name>', 'the deployed stack to work on').hideHelp(name === 'run');
    return parent
      .command([name, '<pipeline>', ...words].join(' '))
      .description(description)
      .option('--param <name=value>', PARAM_HELP, collect)
      .option('--checkpoint <where>', 'a folder, or dynamodb://TABLE (default: .millrace/<name> beside the pipeline)')
      .addOption(stack.conflicts('checkpoint'))
      .option('--json', 'prints JSON, for scripts')
      .action(async function (this: Command) {
        const [path = '', ...rest] = this.args;
        const flags = this.opts() as TargetFlags & Flags;
        const [{ withTarget }, run] = await Promise.all([import('./target/target.ts'), load()]);
        await withTarget(path, { ...flags, signal }, (target) => run(target, flags, rest));
      });
  }

  program
    .command('init [folder]')
    .description('write a small pipeline with data that runs at once')
    .option('--json', 'prints JSON, for scripts')
    .action(async (folder: string | undefined, flags: { json?: boolean }) =>
      (await import('./verbs/init.ts')).init(folder ?? '.', flags),
    );
  verb(
    program,
    'check',
    'check the file, the SQL and each connection; change nothing',
    async () => (await import('./verbs/check.ts')).check,
  );
  program
    .command('test <pipeline> [file...]')
    .description('run *.test.yaml beside the pipeline, or the files given; connect to nothing')
    .option('--param <name=value>', PARAM_HELP, collect)
    .option('--json', 'prints JSON, for scripts')
    .action(async (path: string, files: string[], flags: Pick<TargetFlags, 'param' | 'json'>) =>
      (await import('./verbs/test.ts')).test(path, files, { ...flags, signal }),
    );
  verb(program, 'run', 'run the pipeline', async () => (await import('./verbs/run.ts')).run)
    .option('--available-now', 'processes what is there now, then exits')
    .option('--batches <count>', 'exits after this many batches', wholeNumber)
    .option('--threads <count>', 'how many tasks run at once (default: one for each core)', wholeNumber)
    .option('--listen <[host:]port>', 'serves /healthz and /metrics (default host: 127.0.0.1)', parseAddress)
    .addOption(
      new Option('--standby', 'works only while no other runner on the checkpoint does').conflicts('availableNow'),
    );

  verb(
    program,
    'status',
    'show health, lag and the rules in force',
    async () => (await import('./verbs/status.ts')).status,
  );
  verb(
    program,
    'ui',
    'serve a read-only page of charts and history on loopback',
    async () => (await import('./verbs/ui.ts')).ui,
  ).option('--port <number>', 'the port to listen on (default: a free one)', wholeNumber);

  const control = () => import('./verbs/control.ts');
  verb(
    program,
    'set [name=value...]',
    'change parameters or options from the next batch on',
    async () => (await control()).set,
  ).option('--unset <name>', 'takes an earlier set back; may be repeated', collect);
  verb(program, 'apply', 'put the whole file in force from the next batch on', async () => (await control()).apply);
  verb(program, 'pause', 'plan no more batches', async () => (await control()).pause);
  verb(program, 'resume', 'go on after a pause or a stop', async () => (await control()).resume);
  verb(
    program,
    'abandon',
    'show what giving up the open batch may repeat; with --batch, plan its input again',
    async () => (await import('./verbs/abandon.ts')).abandon,
  )
    .option('--batch <id>', 'gives this batch up, if it is the open one', wholeNumber)
    .option('--sink <name>', 'gives it up only for this one of sinks, which then lacks its rows');
  verb(
    program,
    'recover',
    'start a new checkpoint where a lost or damaged one ended, and show what may repeat',
    async () => (await import('./verbs/recover.ts')).recover,
  )
    .addOption(
      new Option('--from <where>', 'the damaged checkpoint, as for --checkpoint').conflicts(['log', 'position']),
    )
    .addOption(
      new Option('--log <file>', 'logged progress, from run --json, a listener or a stack').conflicts('position'),
    )
    .option('--position <json>', "where to go on, as a batch's endOffset gives it")
    .option('--name <name>', "the pipeline's name in --from or --log, if it was another")
    .option('--yes', 'stores the position; without it nothing is changed');

  const rules = program.command('rules').description("the rule tables' versions");
  const ruleVerbs = () => import('./verbs/rules.ts');
  verb(
    rules,
    'list [table]',
    'show each version, when it was in force and which keys changed',
    async () => (await ruleVerbs()).list,
  );
  verb(
    rules,
    'show <table> [version]',
    "show a version's rows (default: the one in force)",
    async () => (await ruleVerbs()).show,
  ).option('--limit <count>', 'shows at most this many rows (default: 100; with --json, all)', wholeNumber);
  verb(rules, 'refresh [table]', 'load now, whatever the ttl', async () => (await ruleVerbs()).refresh).option(
    '--force',
    'accepts a table that has shrunk, changed its columns or failed its trial',
  );
  verb(
    rules,
    'pin <table> [version]',
    'hold a version in force, such as an earlier one',
    async () => (await ruleVerbs()).pin,
  ).option('--force', 'pins a version even if it lacks a column of the latest one');
  verb(rules, 'unpin <table>', 'follow the origin again', async () => (await ruleVerbs()).unpin);

  const rulesFlag = ['--rules <table=file|version>', 'other rules for a table; may be repeated', collect] as const;
  verb(
    program,
    'diff',
    'show what other rules would have done to past batches',
    async () => (await import('./verbs/diff.ts')).diff,
  )
    .requiredOption(...rulesFlag)
    .option('--batches <first..last>', 'the batches to compare (default: the last 10)');
  verb(
    program,
    'replay',
    'compute past batches again, to another path',
    async () => (await import('./verbs/replay.ts')).replay,
  )
    .requiredOption('--batches <first..last>', 'the batches to compute')
    .requiredOption('--to <path>', 'a folder, local or s3://')
    .option('--sink <name>', 'only what this one of sinks took (default: a folder for each)')
    .option(...rulesFlag);

  const deadLetters = program.command('dead-letters').description('records that could not go through');
  const letters = () => import('./verbs/dead-letters.ts');
  const choosing = (command: Command): Command =>
    command
      .option('--batch <id|first..last>', 'only those of these batches')
      .addOption(new Option('--stage <stage>', 'only those of this stage').choices(STAGES))
      .option('--cause <text>', 'only those whose cause holds this text')
      .option('--sink <name>', 'only the rows of this one of sinks');
  choosing(
    verb(deadLetters, 'list', 'show each one, and count them by stage and cause', async () => (await letters()).list),
  )
    .option('--limit <count>', 'shows at most this many (default: 100; with --json, all)', wholeNumber)
    .addOption(new Option('--summary', 'shows only the counts').conflicts('limit'));
  choosing(verb(deadLetters, 'discard', 'drop them for good', async () => (await letters()).discard)).addOption(
    new Option('--all', 'drops every one').conflicts(['batch', 'stage', 'cause', 'sink']),
  );
  verb(
    deadLetters,
    'redrive',
    'run them through the current pipeline, each once',
    async () => (await letters()).redrive,
  );

  verb(
    program,
    'query <sql>',
    "run SQL over the memory sink's table",
    async () => (await import('./verbs/query.ts')).query,
  );
  verb(
    program,
    'import-spark',
    'go on from where a Spark job stopped',
    async () => (await import('./verbs/import-spark.ts')).importSpark,
  ).requiredOption('--from <folder>', "the Spark query's checkpointLocation, local or s3://");
  return program;
}
