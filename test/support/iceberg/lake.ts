import { afterAll } from 'vitest';
import { startIcebergCatalog } from '../../../scripts/services/iceberg.ts';
import { awsEnvironment, startMiniStack } from '../../../scripts/services/ministack.ts';
import { startPyIceberg } from './peers.ts';
import { restMetadata } from './reader.ts';

/** Apache's REST catalog, the AWS emulator and pyiceberg, for the tests of one file. */
export async function startLake() {
  const aws = await startMiniStack();
  Object.assign(process.env, awsEnvironment(aws));
  const catalog = await startIcebergCatalog(aws);
  const python = await startPyIceberg(catalog.uri, aws);
  afterAll(() => Promise.all([python.stop(), catalog.stop(), aws.stop()]));
  await python.ask(`
    import boto3
    boto3.client("s3").create_bucket(Bucket="lake")
    rest.create_namespace("plant")`);
  let tables = 0;
  return {
    aws,
    catalog,
    python,
    /** A name, and the sink that writes there through `uri`. `load` makes it Python's `t`. */
    newTable(uri = catalog.uri) {
      const table = `plant.t${tables++}`;
      return {
        table,
        sink: { catalog: { uri }, table },
        metadata: () => restMetadata(catalog.uri, table),
        load: () => python.ask(`t = rest.load_table("${table}"); None`),
      };
    },
  };
}
