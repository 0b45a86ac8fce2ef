"""The charts that `tocsin detect` and `tocsin nowcast` write with `--plot`."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from tocsin.errors import TocsinError
from tocsin.reporting.charts import ROWS, series_chart
from tocsin.reporting.estimates import FINAL
from tocsin.reporting.pages import render
from tocsin.storage.files import replacing

_MOST_SERIES = 8
_LONG_SPAN_DAYS = 365  # beyond this, the time axis names years
_PANEL_WIDTH = 760
_PANEL_HEIGHT = 150
_LEGEND = "Dots: observed. Line: expected. Band: up to the limit. Triangles: alarms."
_NOWCAST_LEGEND = "Dots: the count so far. Rings and band: the final count, with its 95% interval."


def check_plot_name(path: Path) -> None:
    """Refuse a kind of file that cannot be written, before the work is done."""
    if path.suffix.lower() not in (".html", ".svg", ".png", ".pdf"):
        raise TocsinError(f"--plot writes .html, .svg, .png or .pdf, not {path.name!r}.")


def write_plot(scores: pd.DataFrame, by: list[str], title: str, path: Path) -> None:
    """Chart the series with the highest scores."""
    groups = list(scores.groupby(by, observed=True)) if by else [((), scores)]
    groups.sort(key=lambda group: -group[1]["score"].fillna(0).max())
    panels = {}
    for key, frame in groups[:_MOST_SERIES]:
        panels[_name(by, key) or title] = _rows(frame)
    days = scores["day"]
    is_long = (days.max() - days.min()).days > _LONG_SPAN_DAYS
    spec = series_chart("value", clock=bool(days.dt.hour.any()), years=is_long)
    _write(path, title, panels, len(groups), spec, is_nowcast=False)


def write_nowcast_plot(table: pd.DataFrame, title: str, path: Path) -> None:
    """Chart the latest nowcast of the largest series."""
    latest = table[table["as_of"] == table["as_of"].max()]
    by = list(table.columns[1 : table.columns.get_loc("day")])
    groups = list(latest.groupby(by, sort=False)) if by else [((), latest)]
    groups.sort(key=lambda group: -group[1]["q50"].sum())
    names = {"so_far": "observed"} | dict(zip(("q025", "q50", "q975"), FINAL, strict=True))
    panels = {
        _name(by, key) or title: frame[["day", *names]]
        .astype({"day": str})
        .rename(columns=names)
        .to_dict("records")
        for key, frame in groups[:_MOST_SERIES]
    }
    spec = series_chart(
        "records", years=(latest["day"].max() - latest["day"].min()).days > _LONG_SPAN_DAYS
    )
    _write(
        path, f"{title}, as of {latest['as_of'].max()}", panels, len(groups), spec, is_nowcast=True
    )


def _name(by: list[str], key: tuple[object, ...]) -> str:
    return ", ".join(f"{column} {value}" for column, value in zip(by, key, strict=True))


def _write(
    path: Path,
    title: str,
    panels: dict[str, Any],
    series: int,
    spec: dict[str, Any],
    *,
    is_nowcast: bool,
) -> None:
    legend = _NOWCAST_LEGEND if is_nowcast else _LEGEND
    kind = path.suffix.lower().removeprefix(".")
    with replacing(path) as temporary:
        if kind == "html":
            page = render(
                "plot.html",
                title=title,
                panels=panels,
                series=series,
                specs={"series": spec},
                nowcast_legend=legend if is_nowcast else "",
            )
            temporary.write_text(page, encoding="utf-8")
        else:
            temporary.write_bytes(_image(kind, title, legend, panels, spec))


def _image(
    kind: str, title: str, legend: str, panels: dict[str, Any], spec: dict[str, Any]
) -> bytes:
    import vl_convert

    charts = [
        {
            "title": name,
            "data": {"name": f"{ROWS}{i}"},
            "layer": spec["layer"],
            "width": _PANEL_WIDTH,
            "height": _PANEL_HEIGHT,
        }
        for i, name in enumerate(panels)
    ]
    stacked = {
        "title": {"text": title, "subtitle": legend},
        "vconcat": charts,
        "datasets": {f"{ROWS}{i}": rows for i, rows in enumerate(panels.values())},
        "config": spec["config"] | {"background": "white", "font": "sans-serif"},
    }
    image = getattr(vl_convert, f"vegalite_to_{kind}")(stacked)
    return image.encode() if isinstance(image, str) else image


def _rows(frame: pd.DataFrame) -> Any:
    rows = frame[["observed", "expected"]].assign(
        day=frame["day"].dt.strftime("%Y-%m-%dT%H:%M:%SZ"),
        low=frame["expected"],
        high=frame["upper"],
        signal=frame["alarm"],
    )
    return json.loads(rows.to_json(orient="records"))
