"""Altair charts. Each is a specification that takes its rows by name, so one serves many alerts."""

from functools import cache
from typing import Any

import altair as alt

from tocsin.reporting.estimates import FINAL, Rows
from tocsin.settings import Settings

INK = "#51606f"
BAND = "#d5e4f2"
LINE = "#1f5f99"
EARLIER_BAR = "#9cc3e4"
FAINT_BAR = "#e4e7ea"
SIGNAL = "#b3261e"
NOWCAST_BAND = "#e9b355"
NOWCAST_LINE = "#9a6209"
ROWS = "rows"
MARKS = ("is_part", "is_blocked")
"""The fields of a row that covers only part of its step, or has a day that a check has blocked."""


def finish(chart: Any, height: int) -> dict[str, Any]:
    """Give a chart the common look, and a width that follows the page."""
    styled = (
        chart.properties(width="container", height=height)
        .configure(font="system-ui, sans-serif", background="transparent")
        .configure_axis(
            gridColor="#edf0f3",
            labelColor=INK,
            titleColor=INK,
            titleFontWeight=400,
            labelFontSize=11,
        )
        .configure_legend(labelColor=INK, titleColor=INK, titleFontWeight=400)
        .configure_view(stroke=None)
    )
    return dict(styled.to_dict(validate=False))


def time_axis(ticks: str, count: int = 7) -> alt.X:
    """A date with no clock is read as UTC, and has to be shown so or it slips a day in the Americas."""
    axis = alt.Axis(grid=False, tickCount=count, format=ticks, labelSeparation=6)
    return alt.X("day:T", title=None, scale=alt.Scale(type="utc"), axis=axis)


@cache
def series_chart(unit: str, clock: bool = False, *, years: bool = False) -> dict[str, Any]:
    """Rows of day, observed, expected, low, high, signal, and any `FINAL`, `MARKS`, `average` or `below`.

    `years` suits a long span.
    """
    base = alt.Chart(alt.NamedData(ROWS)).encode(x=time_axis("%b %Y" if years else "%d %b"))
    day_format = "%d %b %Y %H:%M" if clock else "%a %d %b %Y"
    tips = [
        alt.Tooltip("day:T", format=day_format, formatType="utc"),
        alt.Tooltip("observed:Q"),
        alt.Tooltip("expected:Q", format=".3~r"),
    ]
    observed = base.encode(
        y=alt.Y("observed:Q", title=unit, axis=alt.Axis(tickCount=4)), tooltip=tips
    )
    nowcast = base.transform_filter("isValid(datum.final)")
    final_tips = [*tips, *(alt.Tooltip(f"{name}:Q") for name in FINAL)]
    layers = alt.layer(
        base.mark_area(color=BAND, interpolate="step").encode(y="low:Q", y2="high:Q"),
        nowcast.mark_area(color=NOWCAST_BAND, opacity=0.45, interpolate="step").encode(
            y="final_low:Q", y2="final_high:Q"
        ),
        # An area of one row has no width.
        nowcast.mark_rule(color=NOWCAST_BAND, opacity=0.45).encode(
            y="final_low:Q", y2="final_high:Q"
        ),
        nowcast.mark_point(color=NOWCAST_LINE, size=14, strokeWidth=1.2, opacity=1).encode(
            y="final:Q", tooltip=final_tips
        ),
        base.transform_filter("isValid(datum.below)")
        .mark_rule(color=INK, strokeWidth=3, opacity=0.3)
        .encode(y="below:Q", y2=alt.datum(0)),
        base.mark_line(color=LINE, strokeWidth=1.5, interpolate="step").encode(y="expected:Q"),
        base.transform_filter("isValid(datum.average)")
        .mark_point(color=INK, shape="square", size=30, strokeWidth=1.2, opacity=1)
        .encode(y="average:Q", tooltip=[tips[0], alt.Tooltip("average:Q")]),
        observed.mark_point(color=INK, size=110, strokeWidth=1.2, opacity=1).transform_filter(
            "datum.is_part"
        ),
        observed.mark_point(
            color=NOWCAST_LINE, shape="diamond", size=170, strokeWidth=1.8, opacity=1
        ).transform_filter("datum.is_blocked"),
        observed.mark_circle(color=INK, size=18, opacity=1).transform_filter("!datum.signal"),
        observed.mark_point(
            color=SIGNAL, shape="triangle-up", filled=True, size=70, opacity=1
        ).transform_filter("datum.signal"),
    )
    return finish(layers, height=190)


def counts_chart(settings: Settings, *, years: bool = False) -> dict[str, Any]:
    """The chart of a project's series."""
    period = settings.period
    return series_chart(f"{settings.records_called} a {period}", years=years or period != "day")


@cache
def outlook_chart() -> dict[str, Any]:
    """Rows of quarter and observed, and a last one of quarter, forecast, low and high."""
    base = alt.Chart(alt.NamedData(ROWS)).encode(
        x=alt.X(
            "quarter:O",
            sort=None,
            title="three months to",
            axis=alt.Axis(labelAngle=0, labelOverlap=True),
        )
    )
    observed = alt.Y("observed:Q", title="three months' count", axis=alt.Axis(tickCount=3))
    layers = alt.layer(
        base.mark_line(color=INK, point={"color": INK}).encode(y=observed),
        base.mark_rule(color=LINE, strokeWidth=2).encode(y="low:Q", y2="high:Q"),
        base.mark_point(color=LINE, shape="diamond", fill="white", size=90, opacity=1).encode(
            y="forecast:Q"
        ),
    )
    return finish(layers, height=120)


@cache
def weeks_chart() -> dict[str, Any]:
    """Draw rows of day, count and `is_latest`, with the count a year `before` and any `below`."""
    label = "utcFormat(toDate(datum.value), '%d %b')"
    axis = alt.Axis(labelExpr=label, labelAngle=0, labelOverlap=True, labelSeparation=14)
    base = alt.Chart(alt.NamedData(ROWS)).encode(x=alt.X("day:O", title=None, axis=axis))
    shade = alt.condition("datum.is_latest", alt.value(LINE), alt.value(EARLIER_BAR))
    count = alt.Y("count:Q", title=None, axis=alt.Axis(tickCount=4, tickMinStep=1))
    layers = alt.layer(
        base.mark_bar(color=FAINT_BAR).encode(y="below:Q"),
        base.mark_bar().encode(y=count, color=shade),
        base.mark_circle(color=INK, size=32, opacity=1, stroke="white", strokeWidth=0.8).encode(
            y="before:Q"
        ),
    )
    return finish(layers, height=105) | {"width": 620}


def as_svg(spec: dict[str, Any], rows: Rows) -> str:
    """Draw a chart once and for all, for a page that has no script."""
    import vl_convert

    return vl_convert.vegalite_to_svg(spec | {"datasets": {ROWS: rows}})
