name: tocsin
profile: tocsin
config-version: 2

flags:
  send_anonymous_usage_stats: false
  require_generic_test_arguments_property: true

models:
  tocsin:
    staging:
      +materialized: ephemeral
    marts:
      +materialized: incremental
      +incremental_strategy: append
      +pre-hook: "{{ clear_days_to_build() }}"
