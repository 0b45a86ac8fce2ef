# The tables that Python writes. A project's own models read them, and Dagster shows them.
version: 2

sources:
  - name: tocsin
    schema: published
    description: Views of the published files.
    tables:
      - name: files
        description: One row for each delivered file, or extract of a database.
        columns:
          - name: file
            data_type: integer
            description: Its place in the order of delivery.
          - name: name
            data_type: varchar
            description: Its name in the inbox, or its source's with a number.
          - name: digest
            data_type: varchar
            description: The SHA-256 of its content, or a hash of that if the content was delivered before.
          - name: rows_read
            data_type: bigint
            description: Counted, duplicate, excluded, quarantined and removed rows together.
          - name: counted
            data_type: bigint
            description: Rows that count.
          - name: duplicate
            data_type: bigint
            description: Rows that another has replaced.
          - name: excluded
            data_type: bigint
            description: Rows that the settings leave out.
          - name: quarantined
            data_type: bigint
            description: Rows that cannot be read.
          - name: first_day
            data_type: date
            description: Of its earliest row.
          - name: last_day
            data_type: date
            description: Of its latest row.
          - name: column_names
            data_type: varchar[]
            description: Its header, in lower case.
          - name: removed
            data_type: bigint
            description: Rows that their source no longer has.

      - name: removals
        description: One row for each record that its database, or a later export, no longer has.
        columns:
          - name: day
            data_type: date
            description: The record's day.
          - name: record_id
            data_type: varchar
            description: Its id, if it has one.
          - name: count
            data_type: bigint
            description: What it counted for.
          - name: file
            data_type: varchar
            description: The file that brought it.
          - name: line
            data_type: bigint
            description: Where in that file its row starts.
          - name: dropped_by
            data_type: varchar
            description: The delivery that lacks it.
          - name: digest
            data_type: varchar
            description: That delivery's digest.
          - name: state
            data_type: varchar
            description: >
              `removed`; `held`, while it counts until someone decides; or `kept`, if someone has
              undone the removal.

      - name: refused
        description: One row for each file, folder or source that cannot be read.
        columns:
          - name: file
            data_type: varchar
            description: Its name.
          - name: version
            data_type: varchar
            description: Changes when it is written again.
          - name: reason
            data_type: varchar
            description: The cause, and the fix.

      - name: quarantine
        description: One row for each row that cannot be read.
        columns:
          - name: file
            data_type: varchar
            description: The file's name, and the sheet's.
          - name: line
            data_type: bigint
            description: Where in it the row starts.
          - name: reason
            data_type: varchar
            description: Why it does not count.
          - name: row
            data_type: varchar
            description: Its cells, joined by bars. Those of columns that are not kept are blank.

      - name: nowcast
        description: One row for each recent day that is still filling up.
        columns:
          - &day
            name: day
            data_type: date
            description: The local day. For a whole period, its last day.
          - name: completeness
            data_type: double
            description: The share of its records that is likely to be in.
          - name: uncertainty
            data_type: double
            description: The variance of that share's logarithm.

      - name: completeness
        description: One row for each period that is still filling up, and each series with delays of its own.
        columns:
          - *day
          - name: substance
            data_type: varchar
            description: Its substance or `all`. Empty stands for any substance that has no rows of its own.
          - name: region
            data_type: varchar
            description: Its region or `all`.
          - name: share
            data_type: double
            description: The share of its records that is likely to be in.
          - name: doubt
            data_type: double
            description: The variance of that share's log odds.

      - name: revisions
        description: Two rows for each version of a record that a later delivery changed.
        columns:
          - *day
          - name: known
            data_type: date
            description: The day on which the version arrived or, with a negative count, was replaced.
          - name: substances
            data_type: varchar[]
            description: Those that it named.
          - name: region
            data_type: varchar
            description: The region that it gave.
          - name: met
            data_type: varchar[]
            description: The definitions and watched features that counted it.
          - name: count
            data_type: bigint
            description: What it added to the counts on that day.

      - name: region_positions
        description: One row for each region and month, with where its records put it.
        columns:
          - name: month
            data_type: date
            description: Its first day.
          - &region
            name: region
            data_type: varchar
            description: Its name.
          - name: located
            data_type: bigint
            description: Its records that have coordinates.
          - name: latitudes
            data_type: bigint
            description: Their sum, in 100,000ths of a degree.
          - name: longitudes
            data_type: bigint
            description: Their sum, in 100,000ths of a degree.

      - name: data_issues
        description: One row for each rule of a quality check that a day fails.
        columns:
          - *day
          - name: check
            data_type: varchar
            description: The check's name.
          - name: blocking
            data_type: boolean
            description: Whether the day gets no scores or alerts.
          - name: detail
            data_type: varchar
            description: What failed.

      - name: feed_changes
        description: One row for each change of the feed and period.
        columns:
          - *day
          - name: kind
            data_type: varchar
            description: "`silent`, `thin`, `backlog`, `batches`, `new`, `joined`, `renamed`, `lost`, `absent`, `patchy`, `filled`, `paused` or `replaced`."
          - name: name
            data_type: varchar
            description: The region or substance, `all`, what records have lost, or a column and what reads it.
          - name: since
            data_type: date
            description: When the change began.
          - name: former
            data_type: varchar
            description: The name that a renamed region or substance seems to have had.

      - name: coverage
        description: One row for each set of series and period that a change of the feed affects.
        columns:
          - *day
          - name: scope
            data_type: varchar
            description: The kind of series that it applies to.
          - name: name
            data_type: varchar
            description: The region, substance, definition or feature, where the scope has one.
          - name: share
            data_type: double
            description: Of its usual records, those that the period holds.

      - name: silent_regions
        description: One row for each region and period in which it has been empty for too long to be merely quiet.
        columns:
          - *day
          - *region
          - name: empty_periods
            data_type: bigint
            description: How long it has been empty.

      - name: baselines
        description: "One row for each series and period: the count expected, and its spread, from earlier days only. A series with under 20 records has rows only where it has a record."
        columns:
          - *day
          - &substance
            name: substance
            data_type: varchar
            description: What is counted, or `all`.
          - &region_as_varchar
            name: region
            data_type: varchar
            description: Where, or `all`.
          - &observed
            name: observed
            data_type: bigint
            description: The records counted.
          - &expected
            name: expected
            data_type: double
            description: The records expected, from earlier days only.
          - name: variance
            data_type: double
            description: Of the count.
          - name: uncertainty
            data_type: double
            description: The part of the variance that is doubt about the mean, over the mean's square.
          - name: persistence
            data_type: double
            description: How much runs of high or low periods widen a long window.
          - name: history
            data_type: integer
            description: The reported periods behind the forecast.
          - name: reach
            data_type: integer
            description: The periods that a window may span without touching a finished outbreak.
          - name: held_out
            data_type: boolean
            description: Whether it looked like an outbreak, and is kept out of later forecasts.

      - name: scores
        description: "One row for each series, period and time-series detector: how unusual it is. A series with under 20 records has rows only where it has a record."
        columns:
          - *day
          - &detector
            name: detector
            data_type: varchar
            description: Its name in the settings.
          - *substance
          - *region_as_varchar
          - name: status
            data_type: varchar
            description: "`scored` or `too little history`."
          - *observed
          - *expected
          - name: upper
            data_type: double
            description: The count above which this period alone is unusual.
          - &score
            name: score
            data_type: double
            description: Higher is more unusual.
          - &p_value
            name: p_value
            data_type: double
            description: The detector's own p-value, if it has a model of chance.
          - name: alarm
            data_type: boolean
            description: The method's own rule, with no correction for testing many series.
          - name: window
            data_type: integer
            description: The periods, ending with this one, that the evidence comes from.
          - &provisional
            name: provisional
            data_type: boolean
            description: Whether it rests on days that are still filling up.

      - name: series_findings
        description: One row for each rise in a series that calibration looks at.
        columns: &of_findings
          - *day
          - &since
            name: since
            data_type: date
            description: The first day of the evidence.
          - &description
            name: description
            data_type: varchar
            description: What was found, in words.
          - &observed_as_double
            name: observed
            data_type: double
            description: The records counted.
          - *expected
          - *score
          - *p_value
          - &regions
            name: regions
            data_type: varchar[]
            description: Its records are in one of these; in any, if there are none.
          - &features
            name: features
            data_type: varchar[]
            description: For each attribute named, its records have one of the values named.
          - &terms
            name: terms
            data_type: varchar[]
            description: Its records' text has one of these spellings.
          - &records
            name: records
            data_type: varchar[]
            description: Or its records are just these.
          - &spellings
            name: spellings
            data_type: varchar[]
            description: Its records have one of these substances, which share a phrase.
          - *detector
          - *substance
          - &level
            name: level
            data_type: varchar
            description: The total, a substance, a region, or a substance in a region.
          - name: tests
            data_type: double
            description: How many like it the detector tested that day.
          - name: eligible
            data_type: boolean
            description: False if the detector's own rule did not alarm. It then serves only for calibration.
          - &against_usual
            name: against_usual
            data_type: boolean
            description: Whether `expected` is the usual count for the time of year, and not the baseline's.

      - name: patterns
        description: One row for each finding of the detectors that search records, such as `names` and `subgroups`.
        columns: *of_findings

      - name: clusters
        description: One row for each set of neighbouring regions with more than their share of recent records.
        columns: *of_findings

      - name: null_peaks
        description: One row for each channel and simulation with no events, which calibrates it.
        columns:
          - *day
          - *detector
          - *level
          - name: days
            data_type: double
            description: How long the simulated history is.
          - name: peaks
            data_type: double[]
            description: The strength of each run of findings in it.

      - name: signals
        description: One row for each finding that passes the false-alert budget.
        columns:
          - *day
          - &alert_id
            name: alert_id
            data_type: varchar
            description: Its first day, and a hash of its rarest signal on that day.
          - *detector
          - *substance
          - &recurrence_days
            name: recurrence_days
            data_type: double
            description: How seldom chance gives a signal this strong, anywhere in the project.
          - *since
          - *description
          - *observed_as_double
          - *expected
          - *score
          - *p_value
          - *regions
          - *features
          - *terms
          - *records
          - *spellings
          - *against_usual
          - &caveat
            name: caveat
            data_type: varchar
            description: Why it may be no more than a change of the feed.
          - name: leads
            data_type: boolean
            description: Whether it became what its alert is about.
          - &severity
            name: severity
            data_type: varchar
            description: "`low`, `medium` or `high`: how soon to look."
          - name: turn
            data_type: integer
            description: Its place among its alert's signals.

      - name: alert_days
        description: "One row for each alert and day with a signal: the alert as it stood then."
        columns:
          - *day
          - *alert_id
          - name: change
            data_type: varchar
            description: "`opened`, `continued` or `escalated`."
          - *severity
          - *substance
          - *regions
          - *features
          - *terms
          - *records
          - *description
          - *since
          - &until
            name: until
            data_type: date
            description: The last day of the evidence.
          - *observed
          - *expected
          - *p_value
          - *recurrence_days
          - &detectors
            name: detectors
            data_type: varchar
            description: All that gave a signal.
          - &subgroup
            name: subgroup
            data_type: varchar
            description: Up to two features that are commoner in its records than usual.
          - *spellings
          - *caveat
          - &steepest
            name: steepest
            data_type: varchar[]
            description: Up to three regions or substances within it that rose clearly more than the rest.
          - &harmed
            name: harmed
            data_type: bigint
            description: Its records that show harm, if the settings say what that is.
          - name: daily_level
            data_type: double
            description: The records expected a day, if `expected` does not come from a baseline.

      - name: alert_features
        description: One row for each alert, day and feature.
        columns:
          - *day
          - *alert_id
          - name: feature
            data_type: varchar
            description: An attribute and its value, such as `age=0-5`.
          - *observed
          - name: usual
            data_type: double
            description: The feature's share of such records in the weeks before.

      - name: alert_course
        description: One row for each change of an alert's status, trend or wider alert.
        columns:
          - *day
          - *alert_id
          - name: status
            data_type: varchar
            description: "`open` or `closed`."
          - &trend
            name: trend
            data_type: varchar
            description: "`new`, `growing`, `steady` or `fading`."
          - &part_of
            name: part_of
            data_type: varchar
            description: The wider or earlier alert that it lies in.

      - name: seasons
        description: One row for each seasonal substance and each whole week, or month, in which its season is under way.
        columns:
          - *day
          - *substance
          - name: since
            data_type: date
            description: The first day of the weeks in a row that are above `begins`.
          - name: observed
            data_type: bigint
            description: The records of the week, or of the month.
          - name: intensity
            data_type: varchar
            description: "`low`, `medium`, `high` or `very high`, by the moving epidemic method."
          - name: begins
            data_type: double
            description: The count above which a season has begun.
          - name: medium
            data_type: double
            description: The count above which the intensity is medium.
          - name: high
            data_type: double
            description: The count above which the intensity is high.
          - name: very_high
            data_type: double
            description: The count above which the intensity is very high.
          - name: earlier_seasons
            data_type: integer
            description: How many seasons these levels come from.

      - name: alerts
        description: "One row for each alert: related signals that pass the false-alert budget. None is ever deleted."
        columns:
          - *alert_id
          - name: first_day
            data_type: date
            description: When it was raised.
          - name: last_day
            data_type: date
            description: Of its last signal.
          - *substance
          - name: region
            data_type: varchar
            description: Where, or `all`. Several are joined by `;`.
          - *observed
          - *expected
          - name: excess
            data_type: double
            description: Observed less expected.
          - *severity
          - name: status
            data_type: varchar
            description: "`open`, `closed` or `withdrawn`."
          - *since
          - *until
          - *recurrence_days
          - *p_value
          - name: signal_days
            data_type: bigint
            description: The days with a signal.
          - *detectors
          - *subgroup
          - *description
          - *regions
          - *features
          - *terms
          - *records
          - *provisional
          - name: replaced_by
            data_type: varchar
            description: Of a withdrawn alert, the one that now stands for its event.
          - *spellings
          - *part_of
          - *trend
          - *caveat
          - *steepest
          - *harmed
          - name: raised_at
            data_type: date
            description: The day on which it first stood. In a first load, that on which its evidence had been reported.
          - name: reported_on
            data_type: date
            description: The day on which the last of its records became known, if that is known.
          - name: doubling_days
            data_type: double
            description: Of an open alert, the days in which its counts double. It is negative if they halve, and empty if neither is clear.
          - name: doubling_low
            data_type: double
            description: The lower end of the 95% interval of `doubling_days`.
          - name: doubling_high
            data_type: double
            description: The upper end of that interval.
          - name: earlier_years
            data_type: integer
            description: Of an open alert, how many earlier years it is compared with.
          - name: earlier_most
            data_type: bigint
            description: The most records that its days had in any of those years.
          - name: intensity
            data_type: varchar
            description: Of an open alert, its substance's in the table `seasons`.
