"""Daily partitions that follow the data's own dates."""

from datetime import date, timedelta

import dagster as dg

from tocsin.periods import Days


def daily_partitions(span: Days | None) -> dg.DailyPartitionsDefinition:
    """One partition for each day from the first record to the last; today, until there is one."""
    first, last = span or (date.today(), date.today())
    # The offset admits today, which Dagster would otherwise hold back until it is over.
    return dg.DailyPartitionsDefinition(str(first), str(last + timedelta(days=1)), end_offset=4)


def yearly_partitions(span: Days | None) -> dg.TimeWindowPartitionsDefinition:
    """One partition for each calendar year that has records."""
    first, last = span or (date.today(), date.today())
    return dg.TimeWindowPartitionsDefinition(
        str(first.year), "%Y", end=str(last.year + 1), cron_schedule="0 0 1 1 *", end_offset=2
    )
