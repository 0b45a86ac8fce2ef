# Read by `dagster dev` when DAGSTER_HOME is not set. A project has its own, in .tocsin/dagster.
telemetry:
  enabled: false
