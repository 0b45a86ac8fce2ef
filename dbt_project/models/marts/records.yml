version: 2

models:
  - name: records
    description: One row for each record that counts, with the file and line that it came from.
    columns:
      - name: day
        description: The local day; for a row that covers a whole period, the period's last day.
      - name: count
        description: 1, unless the file is already aggregated. Of a running total, its rise. Net of later corrections.
      - name: denominator
        description: What the count is a share of, such as all visits or tests, if the settings name it.
      - name: features
        description: Attributes and their values, such as `age=0-5`.
