{{ config(materialized='view') }}

select
    records.* exclude (file, line, denominator, cells, known),
    files.name as file,
    records.line,
    records.denominator,
    records.cells,
    coalesce(records.known, records.reported) as known
from (
    select * from {{ counted_records() }}
    {% if var('prepared', false) %}
    -- A model of the project's own that lists its columns may lack these.
    union all by name
    select null::map(varchar, varchar) as cells, null::date as known where false
    {% endif %}
) as records
inner join {{ source('raw', 'files') }} as files using (file)
