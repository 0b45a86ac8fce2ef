"""The charts that only the console draws."""

from functools import cache
from typing import Any

import altair as alt

from tocsin.console.figures import WEEKDAYS
from tocsin.reporting.charts import INK, LINE, ROWS, finish, time_axis


@cache
def part_chart(part: str, *, years: bool) -> dict[str, Any]:
    """One part of a decomposition."""
    axis = alt.Axis(tickCount=3, minExtent=34)
    chart = alt.Chart(alt.NamedData(ROWS)).encode(
        x=time_axis("%b %Y" if years else "%d %b"),
        y=alt.Y(f"{part}:Q", title=part, axis=axis, scale=alt.Scale(zero=False)),
    )
    line = chart.mark_line(color=LINE if part == "trend" else INK, strokeWidth=1.2)
    return finish(line, height=70)


@cache
def curve_chart() -> dict[str, Any]:
    """Draw a bar for each row of day, end and count."""
    chart = alt.Chart(alt.NamedData(ROWS)).encode(
        x=time_axis("%d %b %Y", count=5),
        x2="end:T",
        y=alt.Y("count:Q", title=None, axis=alt.Axis(tickCount=4, tickMinStep=1)),
        y2=alt.datum(0),
        tooltip=[alt.Tooltip("day:T", format="%d %b %Y", formatType="utc"), "count:Q"],
    )
    return finish(chart.mark_rect(color=LINE), height=150)


@cache
def profile_chart() -> dict[str, Any]:
    """Rows of weekday, hour and records. The area of a dot is its count."""
    chart = alt.Chart(alt.NamedData(ROWS)).encode(
        x=alt.X("hour:O", axis=alt.Axis(labelAngle=0, values=list(range(0, 24, 3)))),
        y=alt.Y("weekday:O", sort=list(WEEKDAYS), title=None),
        size=alt.Size(
            "records:Q",
            scale=alt.Scale(range=[0, alt.ExprRef("min(pow(width / 24, 2), 420)")]),
            legend=alt.Legend(
                orient="bottom", tickCount=3, titleOrient="left", format="d", tickMinStep=1
            ),
        ),
        tooltip=["weekday:O", "hour:O", "records:Q"],
    )
    return finish(chart.mark_circle(color=LINE, opacity=1), height=175)


@cache
def heat_chart(*, years: bool) -> dict[str, Any]:
    """Rows of day, end, substance, observed, expected and z. Darker is further above expected."""
    base = alt.Chart(alt.NamedData(ROWS)).encode(
        x=time_axis("%b %Y" if years else "%d %b", count=5),
        y=alt.Y(
            "substance:N",
            sort=None,
            title=None,
            axis=alt.Axis(labelLimit={"expr": "max(containerSize()[0] / 4, 90)"}, ticks=False),
        ),
        tooltip=[
            "substance:N",
            alt.Tooltip("day:T", format="%a %d %b %Y", formatType="utc"),
            "observed:Q",
            "expected:Q",
        ],
    )
    shade = alt.Color(
        "z:Q",
        title="deviations above expected",
        scale=alt.Scale(domain=[0, 5], range=["#eef2f6", "#12395c"], clamp=True),
        legend=alt.Legend(orient="bottom", gradientLength=160, tickCount=5),
    )
    cells = base.mark_rect(stroke="white", strokeWidth=1).encode(x2="end:T", color=shade)
    return finish(cells, height=0) | {
        "height": {"step": 20},
        "autosize": {"type": "fit-x", "contains": "padding"},
    }
