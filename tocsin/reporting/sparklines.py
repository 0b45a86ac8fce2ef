"""A word-sized chart as plain SVG, which needs no script."""

from typing import Any

from markupsafe import Markup

_WIDTH, _HEIGHT, _STEPS = 180, 48, 42


def sparkline(rows: list[dict[str, Any]]) -> Markup:
    """The last rows' counts as bars, under a line of what was expected. Signals have a mark on top."""
    rows = rows[-_STEPS:]
    top = max((row[name] or 0 for row in rows for name in ("observed", "expected")), default=0)
    if not top:
        return Markup()
    step, shapes, line = _WIDTH / _STEPS, [], []

    def height(value: float) -> float:
        return round(_HEIGHT - 1 - value / top * (_HEIGHT - 9), 1)

    for i, row in enumerate(rows, _STEPS - len(rows)):
        x = round((i + 0.5) * step, 1)
        if row["observed"]:
            y, kind = height(row["observed"]), "signal" if row["signal"] else "bar"
            shapes.append(f'<path class="{kind}" d="M{x},{_HEIGHT - 1}V{y}"/>')
            if row["signal"]:
                shapes.append(f'<path class="tip" d="M{x},{y - 7:g}l2.5,5h-5z"/>')
        if row["expected"] is not None:
            line.append(f"{x},{height(row['expected'])}")
    return Markup(
        f'<svg class="spark" viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" '
        f'aria-label="Recent counts against those expected">{"".join(shapes)}'
        f'<polyline points="{" ".join(line)}"/></svg>'
    )
