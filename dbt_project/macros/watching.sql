{#
    What the project watches, looked up as a model is built, so that what it does not watch costs nothing.
    `columns_read` is for raw.conditions_met, and `hierarchies` says which of raw.substance_branches and
    raw.region_branches apply. Tocsin makes those three macros of DuckDB from the settings, and the two that `own_series` calls.
#}
{% macro watching() %}
    {% set rows = run_query('from ' ~ source('raw', 'watching')).rows if execute else [] %}
    {% set row = rows[0] if rows else ['', ''] %}
    {{ return({'columns_read': row[0] or '', 'hierarchies': row[1] or ''}) }}
{% endmacro %}

{# The series that counts just one substance or region. It is marked if something watched has that name. #}
{% macro own_series(kind) -%}
    {%- set watched = watching() -%}
    {%- if kind in watched.hierarchies or (kind == 'substance' and watched.columns_read) -%}
        raw.{{ kind }}_series({{ kind }})
    {%- else -%}
        {{ kind }}
    {%- endif -%}
{%- endmacro %}
