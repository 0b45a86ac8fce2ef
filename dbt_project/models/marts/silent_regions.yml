version: 2

models:
  - name: silent_regions
    description: >
      One row for each region and period in which the region has had no record for too long for its
      usual volume, while the feed as a whole reported. Its series are then missing, and not zero.
    data_tests:
      - grain: {name: silent_regions_grain, arguments: {columns: [day, region]}}
    columns:
      - name: day
        description: The last day of the period.
      - name: empty_periods
        description: The periods since the region's last record.
