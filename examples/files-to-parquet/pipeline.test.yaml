tests:
  - name: a reading goes to the day on which it was taken, in UTC
    input:
      - { id: 1, site: north, kwh: 1.250, time: 2026-01-05T23:59:59Z }
      - { id: 2, site: north, kwh: 0.5, time: 2026-01-05T23:30:00-02:00 }
    output:
      - { id: 1, kwh: 1.25, day: 2026-01-05 }
      - { id: 2, kwh: 0.5, day: 2026-01-06 }

  - name: a reading with more places than the schema keeps is a dead letter
    input: [{ id: 3, kwh: 1.2345 }]
    output: []
    deadLetters: [{ stage: decode, cause: more decimal places }]
