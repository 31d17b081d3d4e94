import { testDiscarding } from '../../support/discard-suite.ts';
import { uniqueName } from '../../support/services.ts';

testDiscarding(() => ({ checkpoint: `dynamodb://${uniqueName()}?bucket=${uniqueName()}` }));
