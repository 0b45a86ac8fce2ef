{# What the marts count: the project's own model if it has one, which docs/extending.md describes. #}
{% macro counted_records() -%}
    {{ return(ref('prepared_records' if var('prepared', false) else 'stg_records')) }}
{%- endmacro %}
