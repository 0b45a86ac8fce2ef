version: 2

models:
  - name: region_feature_day
    description: One row for each region, feature and day that has records. Substances are features too.
    data_tests:
      - grain: {name: region_feature_day_grain, arguments: {columns: [day, region, feature]}}
    columns:
      - name: day
        data_type: date
        description: The local day. For a whole period, its last day.
      - name: region
        data_type: varchar
        description: Where, or `all`.
      - name: feature
        data_type: varchar
        description: An attribute and its value, such as `age=0-5` or `substance=Fentanyl`.
      - name: count
        data_type: bigint
        description: The number of records.

unit_tests:
  - name: a_record_counts_once_for_each_of_its_features
    model: region_feature_day
    overrides: {macros: {is_incremental: false}}
    given:
      - input: source('raw', 'build')
        rows: [{first_day: 2024-01-01, last_day: 2024-01-01}]
      - input: ref('stg_records')
        format: sql
        rows: >
          select date '2024-01-01' as day, 'N' as region, ['a'] as substances,
                 ['age=0-5', 'sex=F'] as features, 2 as count
          union all select date '2024-01-01', 'N', ['a'], ['age=0-5', 'sex=M'], 1
          union all select date '2024-01-02', 'N', ['a'], ['age=0-5', 'sex=M'], 1
    expect:
      rows:
        - {day: 2024-01-01, region: N, feature: age=0-5, count: 3}
        - {day: 2024-01-01, region: N, feature: sex=F, count: 2}
        - {day: 2024-01-01, region: N, feature: sex=M, count: 1}
        - {day: 2024-01-01, region: N, feature: substance=a, count: 3}
