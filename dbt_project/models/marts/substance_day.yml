version: 2

models:
  - name: substance_day
    description: >
      One row for each substance and day, from the substance's first record on. A quiet day is 0, and
      a day that the feed did not report has no row. A record counts once for each of its substances.
    data_tests:
      - grain: {name: substance_day_grain, arguments: {columns: [day, substance]}}
    columns:
      - name: day
        data_type: date
        description: The local day. For a whole period, its last day.
      - name: substance
        data_type: varchar
        description: "`all` if the project has no substance column; `unknown` for a record with none."
      - name: count
        data_type: bigint
        description: The number of records.

unit_tests:
  - name: a_record_counts_for_each_substance_and_a_missing_day_is_not_zero
    model: substance_day
    overrides: {macros: {is_incremental: false}}
    given:
      - input: source('raw', 'build')
        rows: [{first_day: 2024-01-01, last_day: 2024-01-03}]
      - input: ref('feed_day')
        rows:
          - {day: 2024-01-01, status: reported}
          - {day: 2024-01-02, status: missing}
          - {day: 2024-01-03, status: reported}
      - input: ref('stg_records')
        format: sql
        rows: >
          select date '2024-01-01' as day, ['a', 'b'] as substances, 2 as count
          union all select date '2024-01-03', ['b', 'c'], 1
    expect:
      rows:
        - {day: 2024-01-01, substance: a, count: 2}
        - {day: 2024-01-01, substance: b, count: 2}
        - {day: 2024-01-03, substance: a, count: 0}
        - {day: 2024-01-03, substance: b, count: 1}
        - {day: 2024-01-03, substance: c, count: 1}
