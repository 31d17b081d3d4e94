export { type RunCounts, type RunOptions, runPipeline } from './cli/run-pipeline.ts';
export * from './shared/runtime/exports.ts';
