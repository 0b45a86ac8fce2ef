{# The range of a run is a row in raw.build. As a variable it would make dbt parse again each run. #}

{% macro in_days_to_build(column, first='first_day') -%}
    {{ column }} between (select {{ first }} from {{ source('raw', 'build') }})
        and (select last_day from {{ source('raw', 'build') }})
{%- endmacro %}

{# delete+insert would leave the rows of a day whose last record was corrected away. #}
{% macro clear_days_to_build() -%}
    {% if is_incremental() %}
        delete from {{ this }}
        where {{ in_days_to_build('day', model.config.meta.get('first_day', 'first_day')) }}
    {% endif %}
{%- endmacro %}
