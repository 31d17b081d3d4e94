import { LF } from '../../../formats/readers/content.ts';
import { UnreadableFile } from '../../../formats/readers/input-file.ts';
import type { CsvOptions } from '../../../formats/readers/options.ts';
import { MAX_PART_BYTES } from '../../../formats/xlsx/archive.ts';
import { sheetAsCsv } from '../../../formats/xlsx/sheet.ts';
import { openWorkbook } from '../../../formats/xlsx/workbook.ts';
import { baseName, CHUNK_BYTES } from '../../../storage/files/storage.ts';
import { messageOf, withFullStop } from '../../../support/errors.ts';
import type { Logger } from '../../../support/logger.ts';
import type { XlsxRuleOptions } from '../finding/options.ts';
import { csvRules } from './csv.ts';
import { type RuleFile, type RuleFormat, refuse } from './loader.ts';

const DIALECT = {
  sep: ',',
  quote: '"',
  escape: '"',
  multiLine: true,
  decimalSeparator: '.',
  ignoreLeadingWhiteSpace: true,
  ignoreTrailingWhiteSpace: true,
} satisfies Partial<CsvOptions>;

const QUOTE = DIALECT.quote.charCodeAt(0);
const END_OF_ZIP = Buffer.from('504b0506', 'hex');
/** How .xls files and workbooks with a password start. */
const COMPOUND_FILE = 'd0cf11e0';
/** Excel keeps such a file beside one that is open. */
const LOCK_FILE = /^~\$/;

/** The sheet's row that starts at this line of its CSV. A line end inside a cell starts none. */
function rowAt(csv: Buffer, line: number): number {
  let [row, isQuoted] = [1, false];
  for (let at = 0, reached = 1; reached < line && at < csv.length; at++) {
    if (csv[at] === QUOTE) isQuoted = !isQuoted;
    if (csv[at] !== LF) continue;
    reached++;
    if (!isQuoted) row++;
  }
  return row;
}

export function xlsxRules(options: XlsxRuleOptions, logger: Logger): RuleFormat {
  const sheets = new WeakMap<RuleFile, Buffer>();

  async function csvIn(bytes: Buffer, path: string): Promise<Buffer> {
    if (bytes.toString('hex', 0, 4) === COMPOUND_FILE) {
      throw new Error('it is an .xls file, or has a password. Save it as .xlsx, with none');
    }
    const workbook = await openWorkbook(bytes);
    const wanted = options.sheet?.toLowerCase();
    const [sheet, another] = workbook.sheets.filter(({ name, hidden }) =>
      wanted ? name.toLowerCase() === wanted : !hidden,
    );
    if (!sheet)
      throw new Error(`its sheets are ${workbook.sheets.map(({ name }) => name).join(', ')}. Set "sheet" to one`);
    if (another)
      logger.warn(`${path} has several sheets. The first is read, ${sheet.name}. Set "sheet" to choose one.`);
    return sheetAsCsv(workbook, sheet.path);
  }

  async function asCsv(file: RuleFile): Promise<RuleFile> {
    if (file.bytes > MAX_PART_BYTES) throw new UnreadableFile('It is over 256 MiB. Use CSV or Parquet.');
    const csv = await csvIn(await file.slice(0, file.bytes), file.path).catch((error: unknown) => {
      throw new UnreadableFile(`As an .xlsx workbook: ${withFullStop(messageOf(error))}`, error);
    });
    const slice = async (start: number, end: number): Promise<Buffer> => csv.subarray(Math.max(start, 0), end);
    async function* chunks(start: number, end: number): AsyncGenerator<Buffer> {
      for (let at = start; at < end; at += CHUNK_BYTES) yield slice(at, Math.min(end, at + CHUNK_BYTES));
    }
    const table = { ...file, bytes: csv.length, head: () => slice(0, CHUNK_BYTES), slice, chunks };
    sheets.set(table, csv);
    return table;
  }

  return {
    looksFinished: (tail) => tail.includes(END_OF_ZIP),
    async read(files) {
      const tables: RuleFile[] = [];
      for (const file of files.filter(({ path }) => !LOCK_FILE.test(baseName(path)))) {
        tables.push(await asCsv(file).catch((error: unknown) => refuse(file, error)));
      }
      const nameRow = (file: RuleFile, line: number): string => `row ${rowAt(sheets.get(file) as Buffer, line)}`;
      return csvRules({ ...options, ...DIALECT }, logger, nameRow).read(tables);
    },
  };
}
