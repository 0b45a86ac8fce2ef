{{ config(materialized='view') }}

select
    records.* exclude (file, line, denominator),
    files.name as file,
    records.line,
    records.denominator
from {{ counted_records() }} as records
inner join {{ source('raw', 'files') }} as files using (file)
