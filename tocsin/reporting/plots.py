"""The chart that `tocsin detect --plot` writes."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from tocsin.errors import TocsinError
from tocsin.reporting.charts import ROWS, series_chart
from tocsin.reporting.pages import render
from tocsin.storage.files import replacing

_MOST_SERIES = 8
_LONG_SPAN_DAYS = 365  # beyond this, the time axis names years
_PANEL_WIDTH = 760
_PANEL_HEIGHT = 150
_LEGEND = "Dots: observed. Line: expected. Band: up to the limit. Triangles: alarms."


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
        name = ", ".join(f"{column} {value}" for column, value in zip(by, key, strict=True))
        panels[name or title] = _rows(frame)
    days = scores["day"]
    is_long = (days.max() - days.min()).days > _LONG_SPAN_DAYS
    spec = series_chart("value", clock=bool(days.dt.hour.any()), years=is_long)
    kind = path.suffix.lower().removeprefix(".")
    with replacing(path) as temporary:
        if kind == "html":
            page = render(
                "plot.html", title=title, panels=panels, series=len(groups), specs={"series": spec}
            )
            temporary.write_text(page, encoding="utf-8")
        else:
            temporary.write_bytes(_image(kind, title, panels, spec))


def _image(kind: str, title: str, panels: dict[str, Any], spec: dict[str, Any]) -> bytes:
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
        "title": {"text": title, "subtitle": _LEGEND},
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
