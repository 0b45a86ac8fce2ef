{# What the marts count: the project's own model if it has one, which docs/extending.md describes. #}
{% macro counted_records() -%}
    {{ return(ref('prepared_records' if var('prepared', false) else 'stg_records')) }}
{%- endmacro %}

{# A model of the project's own that lists its columns may lack this one. #}
{% macro counts_cells() -%}
    {%- if not execute or not var('prepared', false) %}{{ return(true) }}{% endif -%}
    {{ return('cells' in adapter.get_columns_in_relation(counted_records()) | map(attribute='name')) }}
{%- endmacro %}
