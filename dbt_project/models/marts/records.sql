{{ config(materialized='view') }}
{% set has_cells = counts_cells() %}

select
    records.* exclude (file, line, denominator{{ ', cells' if has_cells }}),
    files.name as file,
    records.line,
    records.denominator,
    {{ 'records.cells' if has_cells else 'map {}::map(varchar, varchar)' }} as cells
from {{ counted_records() }} as records
inner join {{ source('raw', 'files') }} as files using (file)
