"""A word-sized chart as plain SVG, which needs no script."""

from typing import Any

from markupsafe import Markup

_STEPS = 42
_WIDTH = 180
_HEIGHT = 48
_FLOOR = _HEIGHT - 1
_TALLEST_BAR = _HEIGHT - 9  # leaves room for a signal's mark
_MARK_RISE = 7
_FIGURES = ("observed", "average", "below", "expected")


def sparkline(rows: list[dict[str, Any]]) -> Markup:
    """The last rows' counts as bars, under a line of what was expected. Signals have a mark on top."""
    rows = rows[-_STEPS:]
    top = max((row.get(name) or 0 for row in rows for name in _FIGURES), default=0)
    if not top:
        return Markup()
    step_width = _WIDTH / _STEPS
    shapes = []
    line = []

    def y_of(value: float) -> float:
        return round(_FLOOR - value / top * _TALLEST_BAR, 1)

    for i, row in enumerate(rows, _STEPS - len(rows)):
        x = round((i + 0.5) * step_width, 1)
        if count := row["observed"] or row.get("average"):
            y = y_of(count)
            kind = "signal" if row["signal"] else "bar"
            shapes.append(f'<path class="{kind}" d="M{x},{_FLOOR}V{y}"/>')
            if row["signal"]:
                shapes.append(f'<path class="tip" d="M{x},{y - _MARK_RISE:g}l2.5,5h-5z"/>')
        elif row.get("below"):
            shapes.append(f'<path class="bar few" d="M{x},{_FLOOR}V{y_of(row["below"])}"/>')
        if row["expected"] is not None:
            line.append(f"{x},{y_of(row['expected'])}")
    return Markup(
        f'<svg class="spark" viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" '
        f'aria-label="Recent counts against those expected">{"".join(shapes)}'
        f'<polyline points="{" ".join(line)}"/></svg>'
    )
