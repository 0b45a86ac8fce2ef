"""Partitions that follow the data's own dates."""

from datetime import UTC, date, datetime, timedelta

import dagster as dg

from tocsin.periods import Days, Quarter

_LIVE_DAYS = 45  # a feed whose last record is older has ended


def daily_partitions(span: Days | None) -> dg.DailyPartitionsDefinition:
    """One for each day from the first record to the last. A live feed's go on growing, up to today."""
    today = datetime.now(UTC).date()
    first, last = span or (today, today)
    if (today - last).days > _LIVE_DAYS:
        return dg.DailyPartitionsDefinition(str(first), str(last + timedelta(days=1)))
    # The offset admits today, which Dagster would otherwise hold back until it is over.
    return dg.DailyPartitionsDefinition(str(first), end_offset=max((last - today).days, 0) + 1)


def quarterly_partitions(span: Days | None) -> dg.TimeWindowPartitionsDefinition:
    """One for each quarter that has records, named by its first day."""
    first, last = span or (date.today(), date.today())
    start = Quarter.of(first).days.first
    end = Quarter.of(last).days.last + timedelta(days=1)
    return dg.TimeWindowPartitionsDefinition(
        start=str(start),
        fmt="%Y-%m-%d",
        end=str(end),
        cron_schedule="0 0 1 1,4,7,10 *",
        end_offset=2,
    )


def yearly_partitions(span: Days | None) -> dg.TimeWindowPartitionsDefinition:
    """One for each calendar year that has records."""
    first, last = span or (date.today(), date.today())
    return dg.TimeWindowPartitionsDefinition(
        start=str(first.year),
        fmt="%Y",
        end=str(last.year + 1),
        cron_schedule="0 0 1 1 *",
        end_offset=2,
    )
