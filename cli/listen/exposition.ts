// Prometheus's text format, version 0.0.4.

export type Labels = Record<string, string>;

/** A sample with no value is left out. */
export interface Sample {
  value: number | boolean | null | undefined;
  labels?: Labels;
  /** For a histogram: `_bucket`, `_sum` or `_count`. */
  suffix?: string;
}

export interface Family {
  name: string;
  type: 'counter' | 'gauge' | 'histogram';
  help: string;
  samples: Sample[];
}

export function formatFamilies(families: readonly Family[], common: Labels): string {
  const quote = (text: string): string => `"${text.replace(/[\\"]/g, '\\$&').replaceAll('\n', '\\n')}"`;
  return families
    .flatMap(({ name, type, help, samples }) => {
      const lines = samples.flatMap(({ value, labels, suffix = '' }) => {
        const pairs = Object.entries({ ...common, ...labels }).map(([label, text]) => `${label}=${quote(text)}`);
        return value === null || value === undefined ? [] : `${name}${suffix}{${pairs.join(',')}} ${Number(value)}\n`;
      });
      return lines.length === 0 ? [] : [`# HELP ${name} ${help}\n`, `# TYPE ${name} ${type}\n`, ...lines];
    })
    .join('');
}

export function createHistogram(bounds: readonly number[]): { add(value: number): void; samples(): Sample[] } {
  const buckets = [...bounds, Number.POSITIVE_INFINITY].map((bound) => ({ bound, count: 0 }));
  let sum = 0;
  return {
    add(value) {
      sum += value;
      for (const bucket of buckets) if (value <= bucket.bound) bucket.count++;
    },
    samples: () => [
      ...buckets.map(({ bound, count }) => ({
        suffix: '_bucket',
        labels: { le: Number.isFinite(bound) ? String(bound) : '+Inf' },
        value: count,
      })),
      { suffix: '_sum', value: sum },
      { suffix: '_count', value: buckets.at(-1)?.count },
    ],
  };
}
