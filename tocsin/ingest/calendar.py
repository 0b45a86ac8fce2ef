"""What is known about each day besides its records: its period, holiday and covariates."""

from datetime import date

import numpy as np
import pyarrow as pa

from tocsin.errors import TocsinError
from tocsin.names import tidy
from tocsin.periods import Days, period_bounds
from tocsin.project import Project
from tocsin.reading.cells import is_missing
from tocsin.reading.dates import date_parts, parse_times, settle_order
from tocsin.reading.table import Notify, read_table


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
    name, mapping = project.settings.calendar.covariates, project.settings.records
    if not name:
        return {}
    today = date.today()
    try:
        rows = read_table(
            project.root / name, None, mapping.encoding, lambda m: notify(f"{name}: {m}")
        )
        (_, written), *others = [(n, c) for n, c in zip(rows.names, rows.cells, strict=True) if n]
        order = settle_order(
            date_parts(written), mapping.date_order, today, "Write it as 2024-01-31."
        )
        days = parse_times(written, order, None, today).local.astype("datetime64[D]").tolist()
        found: dict[date, dict[str, str]] = {}
        for i, day in enumerate(days):
            problem = rows.problems[i].as_py() or ("" if day else "the first cell is not a date")
            values = {n: tidy(c[i].as_py()) for n, c in others if not is_missing(c[i].as_py())}
            if problem or found.setdefault(day, values) != values:
                raise TocsinError(f"on line {rows.lines[i]}, {problem or f'{day} appears again'}.")
    except TocsinError as error:
        raise TocsinError(f"The covariates file {name} cannot be read: {error}") from None
    return found
