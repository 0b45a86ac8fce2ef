-- Counted in place of stg_records. It drops calls with no region, and counts some drugs by their class.
with classes as (
    select map(list(substance), list(drug_class)) as class_of from {{ ref('drug_classes') }}
)

select records.* replace (
    list_sort(list_distinct([coalesce(class_of[name], name) for name in substances])) as substances
)
from {{ ref('stg_records') }} as records
cross join classes
where region <> 'unknown'
