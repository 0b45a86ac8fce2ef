"""Asking about a file that holds each row several times, once for each date of release."""

import pandas as pd

from tocsin.reading.guessing.choices import NONE, Answer, QuestionError
from tocsin.reading.guessing.columns import Column
from tocsin.reading.guessing.draft import Draft
from tocsin.reading.guessing.layout import Layout
from tocsin.reading.guessing.times import days_of

# What one report adds to a date is often less than what the last one did. A restated total seldom falls.
_FALLING_SHARE = 0.15
_RISES_PER_FALL = 3


def settle_versions(draft: Draft, layout: Layout, count: Column) -> None:
    """Where a second date is one of an aggregate's keys, its rows either add up or replace each other."""
    dated = [key for key in layout.keys if key.holds_dates]
    if not dated or draft.is_none(draft.choices.revised):
        return
    keys = [key for key in layout.keys if key not in dated]
    if not draft.choices.revised:
        changes = _changes(draft, keys, dated[0], count)
        is_report = dated[0].name == draft.records.get("reported")
        falling = (changes < 0).mean()
        if is_report and falling > _FALLING_SHARE:
            return
        seems_restated = is_report and (changes > 0).mean() > _RISES_PER_FALL * falling
        added = Answer("they add up", {"revised": NONE})
        raise QuestionError(
            f"It has several rows for a date and key, each with another {dated[0].name!r}.",
            [Answer("the latest replaces the others", {"revised": dated[0].name}), added],
            plain=None if seems_restated else added,
        )
    _keep_latest(draft, keys, dated[0])


def _changes(draft: Draft, keys: list[Column], reported: Column, count: Column) -> pd.Series:
    """Give the change of the count from each row to the next one of the same date and keys."""
    rows = pd.DataFrame(
        {"cell": draft.cells(keys), "reported": days_of(reported), "n": count.numbers}
    )
    return rows.sort_values("reported").groupby("cell")["n"].diff().dropna()


def _keep_latest(draft: Draft, keys: list[Column], version: Column) -> None:
    days = pd.Series(days_of(version))
    draft.keep((days == days.groupby(draft.cells(keys)).transform("max")).to_numpy())
