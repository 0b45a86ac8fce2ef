version: 2

models:
  - name: feed_day
    description: One row for each day, saying whether the feed reported and what became of its rows.
    data_tests:
      - grain: {name: feed_day_grain, arguments: {columns: [day]}}
    columns:
      - name: day
        data_type: date
        description: The local day. For a whole period, its last day.
      - name: status
        data_type: varchar
        description: >
          `reported` if any row is dated that day. A day with none is `quiet`, and counts as 0, until
          the run of empty days is too long for the usual volume. Then it is `missing`.
      - name: usual
        data_type: double
        description: The total to expect, roughly, from the eight weeks before.
      - name: rows_read
        data_type: bigint
        description: Counted, duplicate, excluded, quarantined and removed rows together.
      - name: counted
        data_type: bigint
        description: Rows that count.
      - name: duplicate
        data_type: bigint
        description: Rows that another has replaced.
      - name: excluded
        data_type: bigint
        description: Rows that the settings, or the project's `prepared_records`, leave out.
      - name: quarantined
        data_type: bigint
        description: Rows that cannot be read.
      - name: removed
        data_type: bigint
        description: Rows that their source no longer has.
      - name: repeated
        data_type: bigint
        description: Rows that repeat another in their own file.
      - name: out_of_range
        data_type: bigint
        description: Records with an impossible age, place or flag.
      - name: unknown
        data_type: bigint
        description: Records with no substance or no region.
      - name: without_substance_column
        data_type: bigint
        description: Records from a file with no substance column.
      - name: without_some_column
        data_type: bigint
        description: Records from a file that lacks a mapped column.
      - name: total
        data_type: bigint
        description: Records counted. A record with several substances counts once.

unit_tests:
  - name: an_empty_day_is_quiet_in_a_sparse_feed_and_missing_in_a_busy_one
    model: feed_day
    overrides: {macros: {is_incremental: false}}
    given:
      - input: source('raw', 'build')
        rows: [{first_account_day: 2024-01-01, last_day: 2024-01-09, whole_periods: false}]
      - input: source('raw', 'files')
        rows: []
      - input: source('raw', 'days')
        rows: [{day: 2024-01-01}, {day: 2024-01-02}, {day: 2024-01-08}, {day: 2024-01-09}]
      - input: source('raw', 'rows')
        rows:
          - {day: 2024-01-01, count: 1, status: counted}
          - {day: 2024-01-02, count: 500, status: counted}
          - {day: 2024-01-02, count: 500, status: duplicate}
    expect:
      rows:
        - {day: 2024-01-01, status: reported, total: 1, duplicate: 0}
        - {day: 2024-01-02, status: reported, total: 500, duplicate: 1}
        - {day: 2024-01-08, status: quiet, total: 0, duplicate: 0}
        - {day: 2024-01-09, status: missing, total: 0, duplicate: 0}
