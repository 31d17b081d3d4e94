// Options and settings of Spark's that have no key of that name here.

const TOP_LEVEL = 'It belongs at the top level of the pipeline.';

const WAYS: [RegExp, string][] = [
  [
    /^(spark\.sql\.streaming\.)?checkpoint(Location|Dir)?$/i,
    'Give the folder with --checkpoint. To go on from a checkpoint of Spark, use import-spark.',
  ],
  [/^(queryName|appName|spark\.app\.name)$/i, 'The top-level "name" takes its place.'],
  [/^processingTime$/i, 'Write "trigger: 10s" at the top level.'],
  [/^(availableNow|once)$/i, 'Run with --available-now.'],
  [
    /^(withWatermark|watermark|window|windowDuration|slideDuration)$/i,
    'Write "eventTime: { column: t, watermark: 10s, window: 1m, slide: 1m }" at the top level.',
  ],
  [/^dropDuplicatesWithinWatermark$/i, 'Use dropDuplicates, with eventTime.watermark.'],
  [/^readStream$/i, 'It is called "source".'],
  [/^writeStream$/i, 'It is called "sink".'],
  [/^spark\.sql\.session\.timeZone$/i, 'The top-level "timeZone" takes its place.'],
  [/^spark\.sql\.streaming\.minBatchesToRetain$/i, 'The top-level "retainBatches" takes its place.'],
  [/^spark\./i, "Spark's settings do not apply here. Remove it."],
];

/** What to do in place of such a key. */
export function sparkKeyAdvice(key: string, isTopLevel: boolean): string | undefined {
  if (!isTopLevel && /^(outputMode|trigger)$/i.test(key)) return TOP_LEVEL;
  return WAYS.find(([pattern]) => pattern.test(key))?.[1];
}
