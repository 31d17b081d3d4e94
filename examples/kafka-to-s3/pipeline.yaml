# Sensor readings from Kafka, each with the bounds that a rule service gives for its point, as JSON Lines in S3.
#   npx cdk deploy -c pipeline=examples/kafka-to-s3/pipeline.yaml \
#     --parameters brokers=... --parameters rulesUrl=... --parameters output=s3://...
name: kafka-to-s3
params:
  brokers: localhost:9092
  topic: dc-data
  rulesUrl: http://localhost:8088/rules
  output: s3://millrace-example/sensors
  floor: 0
source:
  format: kafka
  kafka.bootstrap.servers: ${brokers}
  subscribe: ${topic}
  startingOffsets: earliest
  schema: namespace STRING, v STRING, s INT, t BIGINT, gatewayId STRING, pointId STRING
rules:
  bounds:
    format: http
    url: ${rulesUrl}
    rows: $.data[*]
    key: $.pointId[*]
    document: $.instanceParams
    columns:
      lowerbound: { path: "$[?(@.name=='lowerbound')].value", type: DOUBLE }
      upperbound: { path: "$[?(@.name=='upperbound')].value", type: DOUBLE }
    match: gatewayId || '/' || pointId
    ttl: 30s
sql: |
  SELECT namespace, CAST(substr(v, 3) AS DOUBLE) AS v, s, timestamp_millis(t) AS t,
         gatewayId, pointId, lowerbound, upperbound
  FROM input WHERE s >= $floor
sink:
  format: json
  path: ${output}
trigger: 10s
