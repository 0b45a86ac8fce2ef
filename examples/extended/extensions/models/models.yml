version: 2

models:
  - name: alerts_by_month
    description: One row for each month in which an alert was raised.
    columns:
      - name: month
        data_tests: [not_null, unique]
