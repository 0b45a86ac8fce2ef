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


def check_plot_name(path: Path) -> None:
    """Refuse a kind of file that cannot be written, before the work is done."""
    if path.suffix.lower() not in (".html", ".svg", ".png", ".pdf"):
        raise TocsinError(f"--plot writes .html, .svg, .png or .pdf, not {path.name!r}.")


def write_plot(scores: pd.DataFrame, by: list[str], title: str, path: Path) -> None:
    """Chart the series with the highest scores."""
    groups = list(scores.groupby(by, observed=True)) if by else [((), scores)]
    groups.sort(key=lambda group: -group[1]["score"].fillna(0).max())
    panels = {
        ", ".join(f"{name} {part}" for name, part in zip(by, key, strict=True)) or title: _rows(
            frame
        )
        for key, frame in groups[:_MOST_SERIES]
    }
    days, kind = scores["day"], path.suffix.lower()[1:]
    spec = series_chart(
        "value", bool(days.dt.hour.any()), years=(days.max() - days.min()).days > 365
    )
    with replacing(path) as temporary:
        if kind == "html":
            page = render(
                "plot.html", title=title, panels=panels, series=len(groups), specs={"series": spec}
            )
            temporary.write_text(page, encoding="utf-8")
            return
        import vl_convert

        charts = [
            {
                "title": name,
                "data": {"name": f"{ROWS}{i}"},
                "layer": spec["layer"],
                "width": 760,
                "height": 150,
            }
            for i, name in enumerate(panels)
        ]
        whole = {
            "title": {
                "text": title,
                "subtitle": "Dots: observed. Line: expected. Band: up to the limit. Triangles: alarms.",
            },
            "vconcat": charts,
            "datasets": {f"{ROWS}{i}": rows for i, rows in enumerate(panels.values())},
            "config": spec["config"] | {"background": "white", "font": "sans-serif"},
        }
        image = getattr(vl_convert, f"vegalite_to_{kind}")(whole)
        temporary.write_bytes(image.encode() if isinstance(image, str) else image)


def _rows(frame: pd.DataFrame) -> Any:
    rows = frame[["observed", "expected"]].assign(
        day=frame["day"].dt.strftime("%Y-%m-%dT%H:%M:%SZ"),
        low=frame["expected"],
        high=frame["upper"],
        signal=frame["alarm"],
    )
    return json.loads(rows.to_json(orient="records"))
