// Test files share a process, which spares each the loading of DuckDB and the other libraries. This gives each file
// fresh copies of our own modules, and the globals as they were.
import { afterAll, vi } from 'vitest';

const environment = { ...process.env };
// What vitest does between isolated files, and has no public call for.
globalThis.__vitest_mocker__.reset();
vi.resetModules();

afterAll(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
  vi.unstubAllGlobals();
  vi.unstubAllEnvs();
  for (const name of Object.keys(process.env)) if (!(name in environment)) delete process.env[name];
  Object.assign(process.env, environment);
});
