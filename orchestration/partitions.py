"""Partitions that follow the data's own dates."""

from datetime import UTC, date, datetime, timedelta

import dagster as dg

from tocsin.periods import Days, Quarter

_LIVE_DAYS = 45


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
    first, last = (Quarter.of(day).days for day in span or (date.today(), date.today()))
    end = str(last.last + timedelta(days=1))
    return dg.TimeWindowPartitionsDefinition(
        str(first.first), "%Y-%m-%d", end=end, cron_schedule="0 0 1 1,4,7,10 *", end_offset=2
    )


def yearly_partitions(span: Days | None) -> dg.TimeWindowPartitionsDefinition:
    """One for each calendar year that has records."""
    first, last = span or (date.today(), date.today())
    return dg.TimeWindowPartitionsDefinition(
        str(first.year), "%Y", end=str(last.year + 1), cron_schedule="0 0 1 1 *", end_offset=2
    )
