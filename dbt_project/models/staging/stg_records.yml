version: 2

models:
  - name: stg_records
    description: >
      The rows that count, without duplicates, exclusions and quarantined rows. Substances and regions
      have the names that the user's aliases give them.
