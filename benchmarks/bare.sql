-- The baseline of national.py: what loading and aggregating come to in DuckDB alone. It keeps a copy of
-- the file, types the rows, keeps each id's last row, builds the marts and publishes them. It relies on
-- the file being clean.

copy (from read_csv('calls.csv', all_varchar = true)) to 'landed.parquet' (compression zstd);

create table rows as
select
    file_row_number as line, call_id as record_id, time::timestamp::date as day, time::timestamp as time,
    reported::date as reported, [substance] as substances, region,
    latitude::double as latitude, longitude::double as longitude, text,
    [
        'age=' || case
            when age is null then 'unknown' when age::int < 6 then '0-5' when age::int < 13 then '6-12'
            when age::int < 20 then '13-19' when age::int < 40 then '20-39' when age::int < 60 then '40-59'
            else '60+' end,
        'sex=' || sex, 'symptom=' || symptom
    ] as features
from read_parquet('landed.parquet', file_row_number = true);

delete from rows using (
    select record_id, max(line) as last from rows group by record_id having count(*) > 1
) as twins
where rows.record_id = twins.record_id and line < last;

create table feed_day as select day, count(*) as total from rows group by day;

create table substance_day as
select day, substance, count(*) as count
from (select day, unnest(substances) as substance from rows) group by all;

create table substance_hour as
select day, hour, substance, count(*) as count
from (select day, hour(time) as hour, unnest(substances) as substance from rows)
group by grouping sets ((day, hour, substance), (day, hour));

create table series_period as
select day, substance, region, count(*) as count
from (select day, region, unnest(substances) as substance from rows)
group by day, cube (substance, region);

create table region_feature_day as
select day, region, feature, count(*) as count
from (select day, region, unnest(features) as feature from rows) group by all
union all
select day, region, 'substance=' || substance, count from series_period
where substance is not null and region is not null;

copy rows to 'records.parquet';
copy feed_day to 'feed_day.parquet';
copy substance_day to 'substance_day.parquet';
copy substance_hour to 'substance_hour.parquet';
copy series_period to 'series_period.parquet';
copy region_feature_day to 'region_feature_day.parquet';
