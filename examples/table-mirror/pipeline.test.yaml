rules:
  countries: [{ code: DE, name: Germany, vat: 0.19 }]

tests:
  - name: an order's changes reach the mirror in their order
    input:
      - { _op: c, id: 1, country: DE, total: 100 }
      - { _op: u, id: 1, country: DE, total: 120.50 }
      - { _op: d, id: 1 }
    ordered: true
    output:
      - { id: 1, country: Germany, vat: 19.00, deleted: false }
      - { id: 1, country: Germany, vat: 22.90, deleted: false }
      - { id: 1, deleted: true }

  - name: a change that cannot be read stops the mirror
    input: [{ id: two }]
    error: is not a number
    output: []
