import { InvalidArgumentError } from 'commander';

export interface Address {
  host: string;
  port: number;
}

/** Reads `[HOST:]PORT`. An IPv6 host goes in brackets. */
export function parseAddress(text: string): Address {
  const [, bracketed, plain, port] = text.match(/^(?:(?:\[([\da-f:.]+)\]|([\w.-]+)):)?(\d{1,5})$/i) ?? [];
  if (port === undefined || Number(port) > 65_535)
    throw new InvalidArgumentError(
      'Give a port for loopback, as in 9464, or a host too, as in 0.0.0.0:9464 or [::]:9464.',
    );
  return { host: bracketed ?? plain ?? '127.0.0.1', port: Number(port) };
}
