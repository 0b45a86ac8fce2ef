{# Among the days just built, one row for each combination of the columns, and none of them null. #}
{% test grain(model, columns) %}

select {{ columns | join(', ') }}
from {{ model }}
where day is null or {{ in_days_to_build('day') }}
group by all
having count(*) > 1 or {{ columns | join(' is null or ') }} is null

{% endtest %}
