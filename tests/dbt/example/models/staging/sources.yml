sources:
  - name: till
    schema: landing
    tables:
      - name: orders
        identifier: orders_2024
