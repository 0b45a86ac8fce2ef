-- The tables that Python writes. dbt makes the marts. Any change here rebuilds the warehouse.

create schema raw;

create table raw.state (key varchar, value varchar);

create table raw.inbox (name varchar, size bigint, version varchar);

create table raw.files (
    file integer, digest varchar, name varchar, rows_read bigint,
    column_names varchar[], absent_columns varchar[], lacks_substance boolean, landed_on date,
    source varchar,  -- the database that it was read from
    date_order varchar, names_days boolean,  -- what its dates showed
    shape varchar,  -- the names and usual forms of the columns that no setting maps
    follows integer,  -- the earlier export that it sends again
    starts_on date,  -- its first day
    moved_on date,  -- the last day of the latest export of that line that lost rows at its start
    is_plausible boolean,  -- its source could have deleted the rows that it drops
    decision varchar  -- a user's, on the rows that it drops
);

-- The reads of a database that a file stands for. Later reads still name rows by these digests and lines.
create table raw.merged_reads (file integer, digest varchar, shift bigint);

-- What each file shows of its feed's dates, and how the file was read. See ingest/conventions.py.
create table raw.instants (
    file integer, name varchar, midnights bigint, others bigint, are_dates boolean
);

create table raw.day_sizes (file integer, part integer, day date, size bigint, is_stray boolean);

create table raw.shared_ids (file integer);  -- the file that shows that each site numbers its own records

create table raw.rules_met (rule integer);  -- the places in `exclude` of the rules that a row has met

create table raw.rows (
    file integer, part integer, sheet varchar, line bigint,
    cell smallint,  -- which of a wide file's columns of counts, and otherwise 0
    key ubigint, copy integer,  -- together, the identity of a record
    record_id varchar, day date, time timestamp, reported date, revised date, count bigint,
    stated bigint,  -- the count as written, which may be a running total or a correction
    denominator bigint,
    substances varchar[], region varchar, latitude double, longitude double,
    features varchar[], text varchar, cells map(varchar, varchar),
    others ubigint,  -- a hash of the cells that no setting maps
    site ubigint,  -- a hash of the cells that name its sender
    is_named boolean,  -- it has no id, but says whose it is
    out_of_range boolean, repeated boolean, named_by_rule boolean,
    status varchar,  -- counted, duplicate, excluded, quarantined or removed
    reason varchar,
    known date,  -- when this version arrived; null for history that has no report date
    replaced_in integer,  -- the file that has the record's next version
    dropped_in integer,  -- the file that shows that the source no longer has it
    outdated date  -- when that arrived, if it counts otherwise
);

create table raw.news (file integer, day date);  -- the days that each file changed, unless as an archive

create table raw.spellings (kind varchar, spelling varchar, first_day date, shown varchar);

-- Each spelling in the records that the user's table gives another name.
create table raw.aliases (kind varchar, alias varchar, name varchar);

-- What watching/storing.py hands to dbt, beside its macros: the columns that raw.conditions_met takes,
-- which kinds have a hierarchy, and the branches that hold each name of a hierarchy's table.
create table raw.watching (columns_read varchar, hierarchies varchar);

create table raw.branches (kind varchar, key varchar, branches varchar[]);

create table raw.changed (day date);  -- days whose digest is out of date

-- The facts of storage/stages.py.
create table raw.digests (
    day date, records hugeint, deliveries hugeint, lines hugeint, cells hugeint,
    has_records boolean
);

create table raw.days (
    day date, period_start date, period_end date, holiday varchar, covariates map(varchar, varchar),
    completeness double  -- of a provisional day
);

-- As JSON, those on alerts raised that day which change later results.
create table raw.verdicts (day date, verdicts varchar);

create table raw.build (
    first_day date, first_account_day date, last_day date, southern boolean, whole_periods boolean
);

create table raw.ledger (stage varchar, day date, fingerprint varchar);

create table files (
    file integer, name varchar, digest varchar, rows_read bigint, counted bigint, duplicate bigint,
    excluded bigint, quarantined bigint, first_day date, last_day date, column_names varchar[],
    removed bigint
);

create table removals (
    day date, record_id varchar, count bigint, file varchar, line bigint, dropped_by varchar,
    digest varchar, state varchar
);

create table quarantine (file varchar, line bigint, reason varchar, "row" varchar);

create table region_positions (
    month date, region varchar, located bigint, latitudes bigint, longitudes bigint
);

create table nowcast (day date, completeness double, uncertainty double);

create table completeness (day date, substance varchar, region varchar, share double, doubt double);

create table revisions (
    day date, known date, substances varchar[], region varchar, met varchar[], count bigint
);

create table feed_changes (day date, kind varchar, name varchar, since date, former varchar);

create table coverage (day date, scope varchar, name varchar, share double);

create table silent_regions (day date, region varchar, empty_periods bigint);

create table data_issues (day date, "check" varchar, blocking boolean, detail varchar);

-- These two stay empty, and give the published tables their types.
create table raw.baselines (
    day date, substance varchar, region varchar, observed bigint, expected double, variance double,
    uncertainty double, persistence double, history integer, reach integer, held_out boolean
);

create table raw.scores (
    day date, detector varchar, substance varchar, region varchar, status varchar,
    observed bigint, expected double, upper double, score double, p_value double,
    alarm boolean, "window" integer, provisional boolean
);

create table series_findings (
    day date, since date, description varchar, observed double, expected double, score double,
    p_value double, regions varchar[], features varchar[], terms varchar[], records varchar[],
    spellings varchar[], detector varchar, substance varchar, level varchar, tests double, eligible boolean,
    against_usual boolean
);

create table patterns as from series_findings;

create table clusters as from series_findings;

create table null_peaks (day date, detector varchar, level varchar, days double, peaks double[]);

create table signals as
select day, '' as alert_id, detector, substance, 0::double as recurrence_days,
       * exclude (day, detector, substance, level, tests, eligible),
       '' as caveat, false as leads, '' as severity, 0 as turn
from series_findings;

create table alert_features (day date, alert_id varchar, feature varchar, observed bigint, usual double);

create table alert_days (
    day date, alert_id varchar, change varchar, severity varchar, substance varchar,
    regions varchar[], features varchar[], terms varchar[], records varchar[], description varchar,
    since date, until date, observed bigint, expected double, p_value double,
    recurrence_days double, detectors varchar, subgroup varchar, spellings varchar[],
    caveat varchar, steepest varchar[], harmed bigint, daily_level double
);

create table seasons (
    day date, substance varchar, since date, observed bigint, intensity varchar, begins double,
    medium double, high double, very_high double, earlier_seasons integer
);

create table alert_course (
    day date, alert_id varchar, status varchar, trend varchar, part_of varchar
);
