version: 2

models:
  - name: stg_records
    description: The rows that count, without duplicates, exclusions and quarantined rows.
