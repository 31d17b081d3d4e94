# The pipeline takes its columns from the table, which a test does not reach.
schema: id BIGINT, email STRING, quantity INT, unit_price DECIMAL(10,2)

tests:
  - name: an order gets its total, and an empty one is left out
    input:
      - { id: 1, email: " Ada@Example.com", quantity: 3, unit_price: 19.99 }
      - { id: 2, email: bo@example.com, quantity: 0, unit_price: 5 }
    output: [{ id: 1, email: ada@example.com, total: 59.97 }]
