{# The range of a run is a row in raw.build. As a variable it would make dbt parse again each run. #}

{% macro in_days_to_build(column, first='first_day') -%}
    {{ column }} between {{ build_day(first) }} and {{ build_day('last_day') }}
{%- endmacro %}

{# A full refresh empties each model, so it builds every day. #}
{% macro build_day(name) -%}
    {%- if execute and should_full_refresh() and model.resource_type != 'unit_test' -%}
        (select {{ 'max' if name == 'last_day' else 'min' }}(day) from raw.days)
    {%- else -%}
        (select {{ name }} from {{ source('raw', 'build') }})
    {%- endif -%}
{%- endmacro %}

{# delete+insert would leave the rows of a day whose last record was corrected away. #}
{% macro clear_days_to_build() -%}
    {% if is_incremental() %}
        delete from {{ this }}
        where {{ in_days_to_build('day', model.config.meta.get('first_day', 'first_day')) }}
    {% endif %}
{%- endmacro %}
