rules:
  bounds:
    - pointId: [gw1/p1]
      instanceParams: '[{"name": "lowerbound", "value": "2"}, {"name": "upperbound", "value": "8"}]'

tests:
  - name: a reading gets the bounds of its point, if there are any
    input:
      - { gatewayId: gw1, pointId: p1, v: "D:3.5", s: 0, t: 1767600000000 }
      - { gatewayId: gw1, pointId: p2, v: "D:9", s: 0, t: 1767600000000 }
    output:
      - { pointId: p1, v: 3.5, t: 2026-01-05T08:00:00Z, lowerbound: 2, upperbound: 8 }
      - { pointId: p2, v: 9, lowerbound: null, upperbound: null }

  - name: a reading under the floor is left out
    params: { floor: 1 }
    input:
      - { pointId: p1, v: "D:1", s: 0 }
      - { pointId: p2, v: "D:2", s: 1 }
    output: [{ pointId: p2 }]
