# A test does not open the plug-in's source, and so gives its columns.
schema: tick BIGINT, time TIMESTAMP

tests:
  - name: every sixtieth tick is on the minute
    input: [{ tick: 59 }, { tick: 60 }]
    output:
      - { tick: 59, on_the_minute: false }
      - { tick: 60, on_the_minute: true }
