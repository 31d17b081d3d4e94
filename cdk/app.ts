// The app behind cdk.json.
import { App } from 'aws-cdk-lib';
import { MillraceError, withCode } from '../shared/support/errors.ts';
import { createPipelineStack } from './stack.ts';

const app = new App({ autoSynth: false });
try {
  await createPipelineStack(app);
  app.synth();
} catch (error) {
  if (!(error instanceof MillraceError)) throw error;
  process.stderr.write(`error: ${withCode(error.code, error.message)}\n`);
  process.exitCode = 2;
}
