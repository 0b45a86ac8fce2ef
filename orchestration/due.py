"""Which days need running, as of the last look at the inbox. It takes no lock."""

from datetime import date

import dagster as dg

from assets.days import CATCH_UP
from assets.location import Location
from orchestration.jobs import DAILY, EXTENSIONS_TAG, followers_version, latest_runs
from tocsin.periods import Days
from tocsin.storage.ledger import stale_stages
from tocsin.storage.stages import STAGES


def due_days(location: Location, instance: dg.DagsterInstance, asked: Days) -> Days | None:
    """From the first day that is missing or whose records changed, to the last one asked for.

    Days that were only delivered again are left out. Their accounts are redone by any run.
    """
    due = [first_unrecorded(location, instance, asked)]
    for stage, day in stale_stages(location.project).items():
        is_accounting = "deliveries" in STAGES[stage].facts
        due.append(max(day, asked.last) if is_accounting else day)
    if not _followers_have_run(location, instance):
        due.append(asked.last)
    first = min(filter(None, due), default=date.max)
    return Days(first, asked.last) if first <= asked.last else None


def first_unrecorded(location: Location, instance: dg.DagsterInstance, days: Days) -> date | None:
    """The first of these days that Dagster has no partition of."""
    recorded = instance.get_materialized_partitions(location.key("alerts"))
    return next((day for day in days.each() if str(day) not in recorded), None)


def _followers_have_run(location: Location, instance: dg.DagsterInstance) -> bool:
    if not (version := followers_version(location.project)):
        return True
    runs = [record.dagster_run for record in latest_runs(location, instance, (DAILY, CATCH_UP), 1)]
    return any(run.is_success and run.tags.get(EXTENSIONS_TAG) == version for run in runs)
