// Tells requests apart by their bytes.

export interface Target {
  name: string;
  matches(request: Buffer): boolean;
  /** For a client that sends a request again before it gives up: whether this is such a repeat. */
  isRepeat?(first: Buffer, request: Buffer): boolean;
}

const KAFKA_API_KEYS = {
  Produce: 0,
  Fetch: 1,
  ListOffsets: 2,
  InitProducerId: 22,
  AddPartitionsToTxn: 24,
  AddOffsetsToTxn: 25,
  EndTxn: 26,
  TxnOffsetCommit: 28,
};
/** A request starts with its size, API key, version and correlation id. Its client's id follows. */
const KAFKA_HEADER_BYTES = 12;
/** COM_QUERY and COM_STMT_PREPARE. */
const MYSQL_COMMANDS_WITH_SQL = [0x03, 0x16];

/** The run's own feeder and reader are spared. */
export function kafkaRequest(...apis: (keyof typeof KAFKA_API_KEYS)[]): Target {
  return {
    name: apis.join(' or '),
    matches: (request) =>
      request.length > KAFKA_HEADER_BYTES &&
      request.readUInt32BE(0) === request.length - 4 &&
      apis.some((api) => KAFKA_API_KEYS[api] === request.readInt16BE(4)) &&
      !request.subarray(0, 32).includes('soak-peer'),
  };
}

export function isSameKafkaRequest(first: Buffer, request: Buffer): boolean {
  return first.subarray(KAFKA_HEADER_BYTES).equals(request.subarray(KAFKA_HEADER_BYTES));
}

export function mysqlQuery(name: string, start: RegExp): Target {
  return {
    name,
    matches: (request) =>
      MYSQL_COMMANDS_WITH_SQL.includes(request[4]) &&
      request.readUIntLE(0, 3) === request.length - 4 &&
      start.test(request.toString('latin1', 5, 300)),
  };
}

/** `type` is the message's letter: Q for a query, d for COPY's rows. */
export function postgresMessage(name: string, type: string, start: RegExp): Target {
  return {
    name,
    matches: (request) =>
      request.length > 5 &&
      request.toString('latin1', 0, 1) === type &&
      request.readUInt32BE(1) === request.length - 1 &&
      start.test(request.toString('latin1', 5, 300)),
  };
}
