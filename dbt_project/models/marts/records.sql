{{ config(materialized='view') }}

select
    records.* exclude (file, line, denominator, cells),
    files.name as file,
    records.line,
    records.denominator,
    records.cells
from (
    select * from {{ counted_records() }}
    {% if var('prepared', false) %}
    -- A model of the project's own that lists its columns may lack this one.
    union all by name
    select null::map(varchar, varchar) as cells where false
    {% endif %}
) as records
inner join {{ source('raw', 'files') }} as files using (file)
