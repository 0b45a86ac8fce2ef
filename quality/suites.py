"""The Great Expectations suites. Each is one asset check."""

import re
from dataclasses import dataclass
from datetime import date
from typing import Any

from tocsin.settings import Quality

OF_CHANGES = ("regions", "changes")  # the checks that judge the table `feed_changes`
OWN = "expectations"  # the check of the project's own rules

SETTLING_DAYS = 28  # at the start of a feed every category is new
STEADY_PERIODS = 28
FEWEST_USUAL = 20  # records a day, below which a low day is chance

_VALUE_IN_BRACKETS = re.compile(r" \(\{.*?\}\).*")
_BETWEEN = "expect_column_values_to_be_between"
_MOST_RISE_IN_UNKNOWN = 0.4
_MOST_REPEATED_SHARE = 0.1
_LOWEST_SHARE_OF_USUAL = 0.3


@dataclass(frozen=True)
class Rule:
    """An expectation of every day, and what to say of a day that fails it."""

    expectation: str
    """Its name in Great Expectations, which is imported only when a check is run."""
    column: str
    arguments: dict[str, Any]
    detail: str
    """Formatted with the value that failed."""
    blocking: bool = False
    when: str = ""
    """When a day fails, with the threshold, if the start of `detail` does not say it all."""

    @property
    def condition(self) -> str:
        """When a day fails, in words."""
        return self.when or _VALUE_IN_BRACKETS.sub("", self.detail)


@dataclass(frozen=True)
class Issue:
    """One rule that one day failed."""

    day: date
    check: str
    blocking: bool
    detail: str


def _at_most(
    column: str, limit: float, detail: str, *, blocking: bool = False, when: str = ""
) -> Rule:
    return Rule(
        expectation=_BETWEEN,
        column=column,
        arguments={"max_value": limit},
        detail=detail,
        blocking=blocking,
        when=when,
    )


def _none(column: str, detail: str, *, when: str = "") -> Rule:
    """For a column that lists names."""
    return Rule(
        expectation="expect_column_values_to_be_in_set",
        column=column,
        arguments={"value_set": [""]},
        detail=detail,
        when=when,
    )


def suites(limits: Quality) -> dict[str, list[Rule]]:
    """The rules of each check."""
    return {
        "schema": [
            _at_most(
                "without_substance_column",
                0,
                "records came in a file with no substance column ({:,})",
                blocking=True,
            ),
            _at_most("without_some_column", 0, "records came in a file that lacks a column ({:,})"),
        ],
        "nulls": [
            _at_most(
                "rise_in_unknown",
                _MOST_RISE_IN_UNKNOWN,
                "the share of records with no substance or region is {:.0%} above the usual",
                when="the share of records with no substance or region is more than "
                f"{100 * _MOST_RISE_IN_UNKNOWN:.0f} percentage points above the usual",
            )
        ],
        "ranges": [
            _at_most(
                "quarantined_share",
                limits.max_quarantined_share,
                "{:.0%} of the day's rows are in quarantine",
                blocking=True,
                when=f"more than {limits.max_quarantined_share:.0%} of the day's rows are in quarantine",
            ),
            _at_most("out_of_range", 0, "records have an impossible age, place or flag ({:,})"),
        ],
        "duplicates": [
            _at_most(
                "repeated_share",
                _MOST_REPEATED_SHARE,
                "{:.0%} of the day's rows repeat another in their file",
                when=f"more than {_MOST_REPEATED_SHARE:.0%} of the day's rows repeat another in their file",
            )
        ],
        "unseen_categories": [
            _none(
                "new_categories",
                "substances or regions appear for the first time ({})",
                when=f"a new substance or region appears after the feed's first {SETTLING_DAYS} days",
            )
        ],
        "volume": [
            Rule(
                expectation="expect_column_values_to_not_be_in_set",
                column="status",
                arguments={"value_set": ["missing"]},
                detail="the feed did not report, so the day is missing and not zero",
            ),
            Rule(
                expectation=_BETWEEN,
                column="share_of_usual",
                arguments={"min_value": _LOWEST_SHARE_OF_USUAL},
                detail="the day has only {:.0%} of the usual records",
                when=f"the day has under {_LOWEST_SHARE_OF_USUAL:.0%} of its usual records, "
                f"where those are {FEWEST_USUAL} or more",
            ),
        ],
        "regions": [
            _none("silent", "a region has gone silent, so it is missing and not zero ({})")
        ],
        "changes": [
            _none("thin", "far fewer records than usual have come ({}), and are judged as such"),
            _none(
                "backlog", "a backlog came ({}), and is judged with the days that it makes up for"
            ),
            _none("batches", "records now come in batches ({}), and are judged by their sums"),
            _none("joined", "a region has joined the feed ({}), and has no baseline yet"),
            _none(
                "renamed", "a region seems to have a new name ({}). If so, add it to the aliases"
            ),
            _none(
                "replaced",
                "a substance seems to have a new name ({}). If so, add it to the aliases",
            ),
            _none("paused", "a substance has stopped at once, so it is missing and not zero ({})"),
            _none("lost", "far more records than usual lack a value ({})"),
            _none("absent", "records came without a column, so what reads it has no count ({})"),
            _none(
                "patchy",
                "some records came without a column, so what reads it counts only the others ({})",
            ),
        ],
        "variation": [
            _at_most(
                "constant_count",
                0,
                "every date has the same count, so nothing can alert. Check records.count",
                when=f"the total has been the same for {STEADY_PERIODS} periods",
            ),
            _at_most(
                "never_falling",
                0,
                "series rise and never fall ({:,}). If they are running totals, set records.running_totals",
                when=f"a substance or region has risen and never fallen for {STEADY_PERIODS} periods",
            ),
        ],
        "reconciliation": [
            _at_most(
                "unaccounted",
                0,
                "rows and counts differ by {:,.0f}",
                blocking=True,
                when="the rows that were read and the counts do not add up",
            ),
            _at_most(
                "doubled",
                0,
                "the model prepared_records doubles records ({:,}), as a join on a repeated key does",
                blocking=True,
            ),
        ],
        "freshness": [
            _at_most(
                "age",
                limits.max_age_days,
                "the newest record is {:,} days old",
                when=f"the newest record is more than {limits.max_age_days} days older than is usual",
            )
        ],
    }
