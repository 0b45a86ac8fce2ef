version: 2

models:
  - name: series_period
    description: >
      The series that are scored: each substance and `all`, in each region and `all`. One row for each
      finished period that has records.
    data_tests:
      - grain: {name: series_period_grain, arguments: {columns: [day, substance, region]}}
    columns:
      - name: day
        data_type: date
        description: The last day of the period.
      - name: substance
        data_type: varchar
        description: What is counted, or `all`.
      - name: region
        data_type: varchar
        description: Where, or `all`.
      - name: count
        data_type: bigint
        description: The number of records.
      - name: denominator
        data_type: bigint
        description: The visits or tests that the count is a share of. Null if any counted row lacks one.
      - name: is_group
        data_type: boolean
        description: >
          True for a definition, a feature's value, or a branch of a hierarchy. Other rows count the same
          records, so leave these out of a sum.

unit_tests:
  - name: a_record_counts_once_in_the_total_and_an_unfinished_period_waits
    model: series_period
    overrides: {macros: {is_incremental: false, has_denominators: false, watching: {hierarchies: ''}}}
    given:
      - input: source('raw', 'build')
        rows: [{first_day: 2024-01-07, last_day: 2024-01-08}]
      - input: source('raw', 'days')
        rows:
          - {day: 2024-01-06, period_end: 2024-01-07}
          - {day: 2024-01-08, period_end: 2024-01-14}
      - input: ref('stg_records')
        format: sql
        rows: >
          select date '2024-01-06' as day, 'N' as region, ['a', 'b'] as substances, 1 as count
          union all select date '2024-01-08', 'N', ['a'], 1
    expect:
      rows:
        - {day: 2024-01-07, substance: a, region: N, count: 1}
        - {day: 2024-01-07, substance: b, region: N, count: 1}
        - {day: 2024-01-07, substance: all, region: N, count: 1}
        - {day: 2024-01-07, substance: a, region: all, count: 1}
        - {day: 2024-01-07, substance: b, region: all, count: 1}
        - {day: 2024-01-07, substance: all, region: all, count: 1}
