rules:
  sensors: [{ sensor: s1, room: cellar, maxCelsius: 8 }]

tests:
  - name: a warm minute is an alarm once it has closed, and a late reading changes nothing
    batches:
      - input:
          - { sensor: s1, celsius: 9, time: 2026-01-05T08:00:10Z }
          - { sensor: s1, celsius: 10, time: 2026-01-05T08:00:50Z }
        output: []
      - input: [{ sensor: s1, celsius: 5, time: 2026-01-05T08:01:30Z }]
        watermark: 2026-01-05T08:01:00Z
        output: [{ key: s1, minute: 2026-01-05T08:00:00Z, meanCelsius: 9.5, readings: 2 }]
      - input: [{ sensor: s1, celsius: 30, time: 2026-01-05T08:00:55Z }]
        dropped: 1
        output: []

  - name: one stray reading is no alarm
    input:
      - { sensor: s1, celsius: 30, time: 2026-01-05T08:00:10Z }
      - { sensor: s1, celsius: 5, time: 2026-01-05T08:05:00Z }
    output: []
