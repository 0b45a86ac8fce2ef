"""The name of the series of a substance or region whose own name stands for something else.

A definition, a feature's value and a branch keep their names whatever the records hold. A record
keeps its values too. Only the series that counts such a value is marked, as in `Opioids (as written)`.
"""

from collections.abc import Callable

from tocsin.watching.patterns import literal

MARK = " (as written)"


def series_name(value: str, is_taken: Callable[[str], bool]) -> str:
    """Name the series of a record's value. One that has the mark already gets another."""
    stem = value
    while stem.endswith(MARK):
        stem = stem.removesuffix(MARK)
    return value + MARK if is_taken(stem) else value


def series_name_sql(value: str, is_taken: Callable[[str], str]) -> str:
    """Write `series_name` in SQL."""
    stem = rf"regexp_replace({value}, '(\Q{MARK}\E)+$', '')"
    return f"if({is_taken(stem)}, {value} || {literal(MARK)}, {value})"


def value_of(series: str, is_taken: Callable[[str], bool]) -> str:
    """Give the value that a series counts, as the records have it."""
    unmarked = series.removesuffix(MARK)
    return unmarked if series_name(unmarked, is_taken) == series else series
