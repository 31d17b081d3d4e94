rules:
  limits: [{ sensor: s1, maxCelsius: 8 }]

tests:
  - name: every reading is archived, and only one over its limit is an alarm
    input:
      - { sensor: s1, celsius: 8, time: 2026-01-05T08:00:00Z }
      - { sensor: s1, celsius: 9, time: 2026-01-05T08:00:10Z }
      - { sensor: unknown, celsius: 99, time: 2026-01-05T08:00:20Z }
    output:
      archive: [{ celsius: 8, alarm: false }, { celsius: 9, alarm: true }, { celsius: 99, alarm: null }]
      alarms: [{ key: s1, celsius: 9, maxCelsius: 8 }]
