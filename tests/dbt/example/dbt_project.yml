name: shop
profile: shop

flags:
  send_anonymous_usage_stats: false

# This stands in for whatever loads your sources.
on-run-start:
  - create schema if not exists landing
  - >
    create table if not exists landing.orders_2024 as
    from (values (1, 1, 20), (2, 3, 35), (3, 5, 10), (4, 7, 15)) as orders (id, customer, total)

models:
  shop:
    certain:
      +materialized: table
