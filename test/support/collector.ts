/** A RecordWriter that keeps what it is given, and is full after every `capacity` records. */
export function collector(capacity = Number.POSITIVE_INFINITY) {
  let place = {};
  let held = 0;
  const text = (bytes, start, end) => (start >= 0 ? bytes.toString('utf8', start, end) : null);
  const out = {
    records: [],
    rejections: [],
    mostHeld: 0,
    get values() {
      return out.records.map(({ value }) => value);
    },
    get full() {
      return held >= capacity;
    },
    from(next) {
      place = next;
    },
    message(bytes, start, end, { position, timestamp, timestampType, keyStart, keyEnd, headersAt, readHeaders }) {
      const headers = headersAt < 0 ? undefined : readHeaders(bytes, headersAt);
      out.mostHeld = Math.max(out.mostHeld, ++held);
      out.records.push({
        ...place,
        offset: position,
        timestamp,
        timestampType,
        key: text(bytes, keyStart, keyEnd),
        value: text(bytes, start, end),
        headers: headers?.map(({ key, value }) => [key, value && String(value)]),
      });
    },
    reject: (rejection) => void out.rejections.push(rejection),
    async flush() {
      held = 0;
    },
  };
  return out;
}
