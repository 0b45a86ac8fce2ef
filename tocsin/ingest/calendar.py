"""What is known about each day besides its records: its period, holiday and covariates."""

from datetime import date

import numpy as np
import pyarrow as pa

from tocsin.errors import TocsinError
from tocsin.names import tidy
from tocsin.periods import Days, period_bounds
from tocsin.project import Project
from tocsin.reading.cells import is_missing
from tocsin.reading.dates import DateReader
from tocsin.reading.table import Notify, Rows, read_table
from tocsin.settings.records import DateOrder


def calendar_days(project: Project, span: Days, notify: Notify) -> pa.Table:
    """One row for each day of the span."""
    days = list(span.each())
    starts, ends = period_bounds(np.array(days, "datetime64[D]"), project.settings)
    holidays = project.settings.calendar.holiday_names(range(span.first.year, span.last.year + 1))
    covariates = _covariates(project, notify)
    return pa.table(
        {
            "day": days,
            "period_start": starts,
            "period_end": ends,
            "holiday": pa.array([holidays.get(day) for day in days], pa.string()),
            "covariates": pa.array(
                [covariates.get(day, {}) for day in days], pa.map_(pa.string(), pa.string())
            ),
        }
    )


def _covariates(project: Project, notify: Notify) -> dict[date, dict[str, str]]:
    """The user's file: a date column first, then one column for each covariate."""
    name = project.settings.calendar.covariates
    mapping = project.settings.records
    if not name:
        return {}
    try:
        rows = read_table(
            project.root / name,
            wanted=None,
            encoding=mapping.encoding,
            notify=lambda message: notify(f"{name}: {message}"),
        )
        return _by_day(rows, mapping.date_order)
    except TocsinError as error:
        raise TocsinError(f"The covariates file {name} cannot be read: {error}") from None


def _by_day(rows: Rows, order: DateOrder | None) -> dict[date, dict[str, str]]:
    columns = [(name, cells) for name, cells in zip(rows.names, rows.cells, strict=True) if name]
    _, written = columns[0]
    dates = DateReader.for_columns(written, setting=order, fix="Write it as 2024-01-31.")
    by_day: dict[date, dict[str, str]] = {}
    for i, day in enumerate(dates.days(written).tolist()):
        texts = [(name, cells[i].as_py()) for name, cells in columns[1:]]
        values = {name: tidy(text) for name, text in texts if not is_missing(text)}
        if problem := rows.problems[i].as_py():
            raise TocsinError(f"on line {rows.lines[i]}, {problem}.")
        if not day:
            raise TocsinError(f"on line {rows.lines[i]}, the first cell is not a date.")
        if by_day.setdefault(day, values) != values:
            raise TocsinError(f"on line {rows.lines[i]}, {day} appears again.")
    return by_day
