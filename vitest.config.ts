import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defineConfig, type TestProjectInlineConfiguration } from 'vitest/config';

const inProject = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

/** Their files are many and short, so a process for each would spend much of its time loading libraries. */
const SHARE_PROCESSES = ['unit', 'pipelines'];

function project(name: string, timeout: number, globalSetup: string[] = []): TestProjectInlineConfiguration {
  const isolate = !SHARE_PROCESSES.includes(name);
  return {
    resolve: {
      alias: [
        { find: /^millrace$/, replacement: inProject('index.ts') },
        { find: /^millrace\/kit$/, replacement: inProject('shared/kit/toolbox.ts') },
        { find: /^millrace\/cdk$/, replacement: inProject('cdk/index.ts') },
        { find: /^millrace\/conformance$/, replacement: inProject('conformance/index.ts') },
      ],
    },
    test: {
      name,
      include: [`test/${name}/**/*.test.ts`],
      testTimeout: timeout,
      hookTimeout: timeout,
      globalSetup,
      isolate,
      setupFiles: [...(isolate ? [] : ['test/support/fresh-file.ts']), 'test/support/dummy-aws.ts'],
    },
  };
}

const SERVICES = ['test/support/global-setup.ts'];

export default defineConfig({
  test: {
    // The default leaves a core idle, and the slowest tests spend much of their time waiting.
    maxWorkers: availableParallelism() + 1,
    projects: [
      project('unit', 60_000),
      project('pipelines', 180_000),
      project('integration', 180_000, SERVICES),
      project('slow', 300_000, SERVICES),
      project('servers', 300_000),
      project('spark', 600_000, SERVICES),
      project('package', 600_000),
      project('lambda', 900_000, SERVICES),
    ],
  },
});
