tests:
  - name: the next batch follows a lowered bound
    batches:
      - rules:
          bounds: [{ sensors: [boiler-1, boiler-2], bounds: { low: 50, high: 100 } }]
        input: [{ sensor: boiler-2, value: 93 }]
        output: [{ high: 100, alarm: false }]
      - rules:
          bounds: [{ sensors: [boiler-1, boiler-2], bounds: { low: 50, high: 85 } }]
        input: [{ sensor: boiler-2, value: 93 }]
        output: [{ high: 85, alarm: true }]

  - name: a message that is cut short is a dead letter, and the rest go through
    rules:
      bounds: [{ sensors: [pump-7], bounds: { low: 2, high: 4 } }]
    input:
      - '{"sensor": "pump-7", "val'
      - { sensor: pump-7, value: 3.1 }
    output: [{ sensor: pump-7, alarm: false }]
    deadLetters: [{ stage: decode }]
