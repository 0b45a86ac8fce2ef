version: 2

models:
  - name: records
    description: One row for each record that counts, with the file and line that it came from.
    columns:
      - name: day
        data_type: date
        description: The local day; for a row that covers a whole period, the period's last day.
      - name: time
        data_type: timestamp
        description: The local time, if the record has one.
      - name: record_id
        data_type: varchar
        description: Its id, if the settings name one.
      - name: reported
        data_type: date
        description: Its report date, if the settings name one.
      - name: count
        data_type: bigint
        description: >
          1, unless the file is already aggregated. Of a running total, its rise. Net of later
          corrections.
      - name: substances
        data_type: varchar[]
        description: All that it names; `unknown` if none, and empty while its substance is pending.
      - name: region
        data_type: varchar
        description: Its region; `all` if the project has none.
      - name: latitude
        data_type: double
        description: In degrees.
      - name: longitude
        data_type: double
        description: In degrees.
      - name: features
        data_type: varchar[]
        description: Attributes and their values, such as `age=0-5`.
      - name: text
        data_type: varchar
        description: Its free text, one column a line.
      - name: file
        data_type: varchar
        description: The name of its file.
      - name: line
        data_type: bigint
        description: Where in that it starts.
      - name: denominator
        data_type: bigint
        description: What the count is a share of, such as all visits or tests, if the settings name it.
      - name: cells
        data_type: map(varchar, varchar)
        description: Its file's other columns that are not empty, and the number behind a feature in bands.
      - name: known
        data_type: date
        description: >
          The day on which it became known as it now counts: its report date, or else the arrival of
          its file or of its revision. Empty for history that has no report date.
