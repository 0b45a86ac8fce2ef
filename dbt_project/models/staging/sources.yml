version: 2

sources:
  - name: raw
    schema: raw
    description: Written by the raw_records asset from the landed files.
    tables:
      - name: rows
        description: Every row of every file, typed, with its status.
      - name: files
        description: The files that are loaded, and the mapped columns that each lacks.
      - name: aliases
        description: Each spelling of a substance or region that the user's table gives another name.
      - name: days
        description: Every day from the first record to the last, with its period, holiday and covariates.
      - name: build
        description: One row, holding the range of days that this run builds.
      - name: watching
        description: One row, which says whether there are definitions or hierarchies to count.
