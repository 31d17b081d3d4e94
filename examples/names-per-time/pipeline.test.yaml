tests:
  - name: a later name joins the list of its time, and only that row is written again
    batches:
      - input:
          - { name: Li, createTime: 2026-01-05 08:00:00 }
          - { name: Bo, createTime: 2026-01-05 08:00:01 }
        output:
          - { createTime: 2026-01-05 08:00:00, names: [Li] }
          - { createTime: 2026-01-05 08:00:01, names: [Bo] }
      - input: [{ name: Ada, createTime: 2026-01-05 08:00:00 }]
        output: [{ createTime: 2026-01-05 08:00:00, names: [Ada, Li] }]
