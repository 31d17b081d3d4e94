// A table, as far as every database describes it alike.

export interface TableName {
  /** What holds it: in MySQL a database, in PostgreSQL a schema. */
  schema: string;
  name: string;
  /** Quoted, for statements. */
  sql: string;
  /** `schema.name`, for messages and for the ledger. */
  label: string;
}

export interface TableColumn {
  name: string;
  /** As declared, in lower case: `decimal(10,2) unsigned`. */
  declaration: string;
  nullable: boolean;
  /** An INSERT must give it a value. */
  required: boolean;
  /** An INSERT must give it none. */
  generated: boolean;
  /** The digits that it keeps after the point, of a number or of seconds. A date keeps less than none. */
  places: number;
  isSinglePrecision: boolean;
}

export interface TableIndex {
  name: string;
  unique: boolean;
  /** Null stands for a part that is an expression, or only the start of a column. */
  columns: (string | null)[];
  /** Why an upsert cannot use it, as in `is partial`. */
  flaw?: string;
}

export interface Table<Column extends TableColumn = TableColumn> {
  columns: Column[];
  indexes: TableIndex[];
}
