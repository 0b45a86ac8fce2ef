"""The charts that only the console draws."""

from functools import cache
from typing import Any

import altair as alt

from tocsin.console.figures import WEEKDAYS
from tocsin.reporting.charts import INK, LINE, ROWS, finish, time_axis

# Lines differ in their dashes too, for those who cannot tell the colours apart.
_COLOURS = ("#12395c", "#d55e00", "#009e73", "#cc79a7", "#56b4e9")
_DASHES = ([1, 0], [6, 2], [2, 2], [8, 2, 2, 2], [4, 4])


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


@cache
def lines_chart(ticks: str) -> dict[str, Any]:
    """Draw rows of day, line and value. A pointer that rests on one is told its `real_day`."""
    key = alt.Legend(orient="bottom", title=None, columns=3, symbolType="stroke", labelLimit=110)
    chart = alt.Chart(alt.NamedData(ROWS)).encode(
        x=time_axis(ticks),
        y=alt.Y("value:Q", title=None, axis=alt.Axis(tickCount=4)),
        color=alt.Color("line:N", sort=None, scale=alt.Scale(range=list(_COLOURS)), legend=key),
        strokeDash=alt.StrokeDash(
            "line:N", sort=None, scale=alt.Scale(range=list(_DASHES)), legend=key
        ),
        tooltip=[
            "line:N",
            alt.Tooltip("real_day:N", title="to"),
            alt.Tooltip("value:Q", format=",.3~f"),
        ],
    )
    return finish(chart.mark_line(strokeWidth=1.7, point={"size": 9}), height=260)
