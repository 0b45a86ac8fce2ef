{{ config(materialized='view') }}

select
    records.* exclude (file, line),
    files.name as file,
    records.line
from {{ ref('stg_records') }} as records
inner join {{ source('raw', 'files') }} as files using (file)
