// The rest of what is asked of Apache's catalog and pyiceberg is in test/servers.
import { expect, onTestFinished, test } from 'vitest';
import { startIcebergCatalog } from '../../../../scripts/services/iceberg.ts';
import { createBucket } from '../../../support/aws/resources.ts';
import { startGateway } from '../../../support/iceberg/gateway.ts';
import { icebergJob, idsFrom } from '../../../support/iceberg/job.ts';
import { startPyIceberg } from '../../../support/iceberg/peers.ts';
import { aws } from '../../../support/services.ts';

test("pyiceberg reads and prunes a table on S3, written through Apache's catalog across a lost reply", async () => {
  const catalog = await startIcebergCatalog(aws);
  onTestFinished(catalog.stop);
  const [python, gateway] = await Promise.all([startPyIceberg(catalog.uri, aws), startGateway(catalog.uri)]);
  onTestFinished(python.stop);
  gateway.atCommit(async (_, pass) => void (await pass()));
  const location = `s3://${await createBucket()}/t`;
  const sink = {
    catalog: { uri: gateway.uri, timeout: '1m' },
    table: 'plant.t',
    location,
    partitionBy: 'bucket(2, id)',
  };
  await icebergJob(sink, { source: { perBatch: 10 } }).add(20);
  const found = await python.ask(`
    t = rest.load_table("plant.t")
    [row["id"] for row in rows(t)], len(t.snapshots()), planned(t, "true"), planned(t, "id = 15")`);
  expect(found).toEqual([idsFrom(0, 20), 2, 4, 1]);
});
