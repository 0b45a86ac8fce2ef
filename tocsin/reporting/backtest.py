"""The backtest's page and table."""

import json
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import altair as alt
import pandas as pd
import pyarrow as pa

from tocsin.evaluation.backtest import stored_trials
from tocsin.evaluation.metrics import at_budget, by_change, sweep
from tocsin.evaluation.recommendation import recommend
from tocsin.project import Project
from tocsin.reporting.charts import ROWS, finish
from tocsin.reporting.exports import write_csv
from tocsin.reporting.pages import render
from tocsin.reporting.sentences import listed
from tocsin.storage.files import remove, replacing, write_text

RECOMMENDED_FILE = "backtest.toml"
_ALERT_COLUMNS = [
    "alert_id",
    "first_day",
    "last_day",
    "substance",
    "region",
    "severity",
    "known_event",
    "raised_at",
]
_CURVES = {
    "amoc": (("false_alerts_a_month", "false alerts a month"), ("delay", "days to detection")),
    "roc": (
        ("false_positive_rate", "share of days with a false signal"),
        ("sensitivity", "events found"),
    ),
    "f1": (("budget", "budget: false alerts a month"), ("f1", "F1")),
}


class Written(NamedTuple):
    """What a backtest's page says."""

    page: Path
    period: str
    """The months that were judged, in words."""
    summary: pd.DataFrame
    """Each detector's figures at the project's budget, without their intervals."""
    recommended: str


def write_backtest(project: Project, events_a_year: float) -> Written:
    """Write the page, with the sweep and the alerts as CSV, and the recommended settings as TOML."""
    trials = stored_trials(project)
    settings = project.settings
    table = sweep(trials, settings, events_a_year)
    recommended = recommend(table, trials, settings)
    events = at_budget(trials.events, settings)
    found = events.assign(found=events["delay"].notna()).pivot_table(
        "found", ["kind", "size"], "detector"
    )
    period = _period(trials.months)
    page = render(
        "backtest.html",
        name=project.root.name,
        period=period,
        budget=settings.alerts.false_alerts_per_month,
        events=events.drop_duplicates("event")["size"].ne("known").value_counts().to_dict(),
        events_a_year=events_a_year,
        summary=at_budget(table, settings).to_dict("records"),
        found=found,
        changes=by_change(trials.changes).to_dict("records"),
        rows=json.loads(table.to_json(orient="records")),
        recommended=recommended,
        specs={name: _curve(*axes) for name, axes in _CURVES.items()},
    )
    write_text(project.reports / "backtest.csv", table.round(4).to_csv(index=False))
    _write_changes(by_change(trials.changes), project.reports / "backtest_changes.csv")
    _write_alerts(trials.alerts, project.reports / "backtest_alerts.csv")
    write_text(project.reports / "backtest.html", page)
    write_text(project.reports / RECOMMENDED_FILE, recommended + "\n")
    return Written(
        page=project.reports / "backtest.html",
        period=period,
        summary=without_intervals(at_budget(table, settings)).round(2),
        recommended=recommended,
    )


def without_intervals(table: pd.DataFrame) -> pd.DataFrame:
    """Leave out the columns that hold the ends of intervals."""
    return table.filter(regex="^(?!.*_(low|high)$)")


def _period(months: pd.DataFrame) -> str:
    """Like "Mar 2023 to Dec 2024". A year that was not replayed parts it in two."""
    judged = sorted({date(year, month, 1) for year, month in months[["year", "month"]].to_numpy()})
    runs = [[judged[0]]]
    for earlier, later in pairwise(judged):
        if later.year - earlier.year > 1:
            runs.append([])
        runs[-1].append(later)
    return listed([f"{run[0]:%b %Y} to {run[-1]:%b %Y}" for run in runs], len(runs))


def _write_changes(changes: pd.DataFrame, path: Path) -> None:
    if changes.empty:
        remove(path)
    else:
        write_text(path, changes.to_csv(index=False))


def _write_alerts(alerts: pd.DataFrame, path: Path) -> None:
    rows = pa.Table.from_pandas(alerts.reindex(columns=_ALERT_COLUMNS), preserve_index=False)
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8") as file:
        write_csv(rows.to_reader(), file)


def _curve(x: tuple[str, str], y: tuple[str, str]) -> dict[str, Any]:
    legend = alt.Legend(title=None, orient="bottom", columns=3, labelLimit=200)
    base = alt.Chart(alt.NamedData(ROWS)).encode(
        x=alt.X(f"{x[0]}:Q", title=x[1]),
        color=alt.Color("detector:N", legend=None),
        order="budget:Q",
    )
    value = base.encode(y=alt.Y(f"{y[0]}:Q", title=y[1]))
    layers = alt.layer(
        base.mark_rule(opacity=0.35).encode(y=f"{y[0]}_low:Q", y2=f"{y[0]}_high:Q"),
        value.mark_line(),
        value.mark_point(filled=True, size=55, opacity=1).encode(
            color=alt.Color("detector:N", legend=legend),
            shape=alt.Shape("detector:N", legend=legend),
            tooltip=["detector:N", "budget:Q", alt.Tooltip(f"{y[0]}:Q", format=".2f")],
        ),
    )
    return finish(layers.resolve_scale(color="independent", shape="independent"), 260)
