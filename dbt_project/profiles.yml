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
