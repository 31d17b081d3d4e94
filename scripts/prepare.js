// npm's `prepare`. npx runs it too, to link a checkout's own command, and npm 10's npx does so at every call. A build
// there would cost seconds, and take dist/ from under a pipeline that is running.
import { execSync } from 'node:child_process';
import { existsSync } from 'node:fs';

const isOnlyLinked = process.env.npm_command === 'exec' && existsSync('dist/bundle/bin.cjs');
if (!isOnlyLinked) execSync('npm run build', { stdio: 'inherit' });
