version: 2

models:
  - name: substance_hour
    description: >
      One row for each substance, and `all`, in each local hour that has records. Records with a date
      but no time are left out.
    data_tests:
      - grain: {name: substance_hour_grain, arguments: {columns: [day, hour, substance]}}
    columns:
      - name: day
        data_type: date
        description: The local day. For a whole period, its last day.
      - name: hour
        data_type: bigint
        description: From 0 to 23.
      - name: substance
        data_type: varchar
        description: What is counted, or `all`.
      - name: count
        data_type: bigint
        description: The number of records.
