# Keeps every reading in an archive, and sends those over their sensor's limit to Kafka.
name: alarms-and-archive
params:
  brokers: localhost:9092
  readingsTopic: readings
  alarmsTopic: alarms
  archive: archive
source:
  format: kafka
  kafka.bootstrap.servers: ${brokers}
  subscribe: ${readingsTopic}
  startingOffsets: earliest
  schema: sensor STRING, celsius DOUBLE, time TIMESTAMP
rules:
  limits:
    format: csv
    path: limits.csv
    key: sensor
    match: sensor
sql: SELECT *, celsius > maxCelsius AS alarm, CAST(time AS DATE) AS day FROM input
sinks:
  archive:
    format: parquet
    path: ${archive}
    partitionBy: day
  alarms:
    format: kafka
    kafka.bootstrap.servers: ${brokers}
    topic: ${alarmsTopic}
    sql: SELECT sensor AS key, celsius, maxCelsius, time FROM output WHERE alarm
