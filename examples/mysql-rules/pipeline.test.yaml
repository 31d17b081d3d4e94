schema:
  tariffs: zone STRING, above_kg DOUBLE, up_to_kg DOUBLE, price DECIMAL(6,2)
rules:
  tariffs:
    - { zone: EU, above_kg: 0, up_to_kg: 2, price: 4.90 }
    - { zone: EU, above_kg: 2, up_to_kg: 10, price: 9.50 }

tests:
  - name: a band includes its upper end
    input:
      - { parcel: a, zone: EU, kg: 2 }
      - { parcel: b, zone: EU, kg: 2.1 }
      - { parcel: c, zone: EU, kg: 11 }
    output:
      - { parcel: a, price: 4.90 }
      - { parcel: b, price: 9.50 }
      - { parcel: c, price: null }

  - name: tariffs with a band that is upside down are not taken
    batches:
      - input: [{ parcel: a, zone: EU, kg: 1 }]
      - rules:
          tariffs: [{ zone: EU, above_kg: 2, up_to_kg: 0, price: 1 }]
        rejected: { tariffs: above_kg < up_to_kg }
        input: [{ parcel: b, zone: EU, kg: 1 }]
        output: [{ parcel: b, price: 4.90 }]
