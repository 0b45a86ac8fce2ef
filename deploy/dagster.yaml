# Dagster's storage on PostgreSQL. Save it as DIR/.tocsin/dagster/dagster.yaml.
telemetry:
  enabled: false
nux:
  enabled: false
storage:
  postgres:
    postgres_url:
      env: DAGSTER_POSTGRES_URL
concurrency:
  pools:
    granularity: run
    default_limit: 1
