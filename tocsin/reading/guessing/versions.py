"""Asking about a file that holds each row several times, once for each date of release."""

import pandas as pd

from tocsin.reading.guessing.choices import NONE, Answer, QuestionError
from tocsin.reading.guessing.columns import Column
from tocsin.reading.guessing.draft import Draft
from tocsin.reading.guessing.layout import Layout
from tocsin.reading.guessing.times import days_of


def settle_versions(draft: Draft, layout: Layout) -> None:
    """Where a second date is one of an aggregate's keys, its rows either add up or replace each other."""
    dated = [key for key in layout.keys if key.holds_dates]
    if not dated or draft.is_none(draft.choices.revised):
        return
    if not draft.choices.revised:
        added = Answer("they add up", {"revised": NONE})
        raise QuestionError(
            f"It has several rows for a date and key, each with another {dated[0].name!r}.",
            [Answer("the latest replaces the others", {"revised": dated[0].name}), added],
            plain=added,
        )
    _keep_latest(draft, [key for key in layout.keys if key not in dated], dated[0])


def _keep_latest(draft: Draft, keys: list[Column], version: Column) -> None:
    days = pd.Series(days_of(version))
    draft.keep((days == days.groupby(draft.cells(keys)).transform("max")).to_numpy())
