version: 2

models:
  - name: substance_hour
    description: >
      One row for each substance, and `all`, in each local hour that has records. Records with a date
      but no time are left out.
    data_tests:
      - grain: {name: substance_hour_grain, arguments: {columns: [day, hour, substance]}}
