# TOCSIN_PROJECT=DIR DAGSTER_HOME=DIR/.tocsin/dagster dagster dev -w workspace.yaml
# `tocsin ui DIR` does the same.
load_from:
  - python_module:
      module_name: orchestration.definitions
      location_name: tocsin
