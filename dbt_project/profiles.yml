tocsin:
  target: project
  outputs:
    project:
      type: duckdb
      path: "{{ env_var('TOCSIN_WAREHOUSE') }}"
      threads: 1
      settings:
        autoinstall_known_extensions: false
        preserve_insertion_order: false
        memory_limit: "{{ env_var('TOCSIN_MEMORY', '2GiB') }}"
      retries:
        connect_attempts: 8  # the dbt of a run that was killed may still hold the file
