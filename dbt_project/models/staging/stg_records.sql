{% set aliases = source('raw', 'aliases') %}
{# Looked up as the model is built, so that a project with no aliases pays for no join. #}
{% set kinds = run_query('select distinct kind from ' ~ aliases).columns[0].values() if execute else () %}

select
    day,
    time,
    record_id,
    reported,
    count,
    denominator,
    {% if 'substance' in kinds %}
    (
        -- Two spellings of one name in a record count once.
        select coalesce(
            list_sort(list(distinct coalesce(name, spelling)) filter (coalesce(name, spelling) <> 'unknown')),
            if(len(substances) = 0, [], ['unknown'])
        )
        from unnest(substances) as written (spelling)
        left join {{ aliases }} on kind = 'substance' and alias = spelling
    ) as substances,
    {% else %}
    substances,
    {% endif %}
    {% if 'region' in kinds %}
    coalesce((select name from {{ aliases }} where kind = 'region' and alias = region), region) as region,
    {% else %}
    region,
    {% endif %}
    latitude,
    longitude,
    features,
    text,
    cells,
    file,
    line,
    known
from {{ source('raw', 'rows') }}
where status = 'counted'
