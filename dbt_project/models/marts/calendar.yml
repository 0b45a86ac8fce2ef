version: 2

models:
  - name: calendar
    description: One row for each day, with what is known about it besides its records.
    data_tests:
      - grain: {name: calendar_grain, arguments: {columns: [day]}}
    columns:
      - name: day
        data_type: date
        description: The local day. For a whole period, its last day.
      - name: weekday
        data_type: varchar
        description: Its English name.
      - name: season
        data_type: varchar
        description: Meteorological season, in the project's hemisphere.
      - name: holiday
        data_type: varchar
        description: The name of the public or local holiday, or null.
      - name: period_start
        data_type: date
        description: The first day of its day, week or month.
      - name: period_end
        data_type: date
        description: The last day of that period.
      - name: covariates
        data_type: map(varchar, varchar)
        description: The user's own values for the day, such as weather or flu level, by name.

unit_tests:
  - name: seasons_turn_over_in_the_south
    model: calendar
    overrides: {macros: {is_incremental: false}}
    given:
      - input: source('raw', 'build')
        rows: [{first_day: 2024-02-29, last_day: 2024-12-01, southern: true}]
      - input: source('raw', 'days')
        rows: [{day: 2024-02-28}, {day: 2024-02-29}, {day: 2024-03-01}, {day: 2024-12-01}]
    expect:
      rows:
        - {day: 2024-02-29, weekday: Thursday, season: summer}
        - {day: 2024-03-01, weekday: Friday, season: autumn}
        - {day: 2024-12-01, weekday: Sunday, season: summer}
