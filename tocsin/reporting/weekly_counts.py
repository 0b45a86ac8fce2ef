"""The first page of the weekly report: the week against earlier ones, by substance and by place."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from datetime import timedelta

from markupsafe import Markup

from tocsin.names import ALL
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reporting.at_risk import UNPLACED
from tocsin.reporting.breakdown import Breakdown, breakdown
from tocsin.reporting.charts import EARLIER_BAR, FAINT_BAR, INK, LINE, as_svg, weeks_chart
from tocsin.reporting.density import points_of
from tocsin.reporting.document import Part
from tocsin.reporting.estimates import Rows
from tocsin.reporting.maps import Map, Paint
from tocsin.reporting.rated import Rated, Rates, rates_of
from tocsin.reporting.sentences import figure, long_date, shorter
from tocsin.reporting.small_counts import is_small, pooled
from tocsin.reporting.whereabouts import records_map
from tocsin.scoring.selection import Selection
from tocsin.storage.warehouse import Connection
from tocsin.watching.patterns import literal

WITHHELD = "*"
YEAR = timedelta(weeks=52)
CHARTED_WEEKS = 26
_NO_DATA = "no data"
_MOST_SUBSTANCES = 6
_MOST_PLACES = 7
_LONGEST_NAME = 36
_EVERYTHING = Selection(with_blocked=True)
_RATE = "Per 100,000 (95%)"
_TOTALS = "select day, total from feed_day where status <> 'missing'"


class WeekCounts:
    """A week's records, and those of the same weekdays a week and a year before.

    The connection needs the tables of `rated.TABLES`, and `feed_day`.
    """

    def __init__(self, db: Connection, project: Project, days: Days) -> None:
        self._db = db
        self._project = project
        self._days = days
        self._limit = project.settings.privacy.suppress_below
        self._totals = dict(db.execute(_TOTALS).fetchall())
        self._spans = {
            "This week": days,
            "Last week": _moved(days, -timedelta(weeks=1)),
            "A year before": _moved(days, -YEAR),
        }
        self.who = breakdown(db, project, _EVERYTHING, days)[0]
        self._all: list[Breakdown | None] = [self.who]
        for span in list(self._spans.values())[1:]:
            is_known = self._total(span) is not None
            self._all.append(breakdown(db, project, _EVERYTHING, span)[0] if is_known else None)
        self.rates = self._rates(self.who, days)

    def comparison(self, warnings: list[str], nowcast: str) -> Part:
        """Set the week against the others, in a table."""
        is_adjusted = bool(self.rates and self.rates.overall and self.rates.overall.adjusted)
        is_rated = bool(self.rates and self.rates.overall)
        called = self._project.settings.records_called.capitalize()
        table = [
            [
                "",
                "Up to",
                called,
                *[_RATE] * is_rated,
                *["Adjusted for age"] * is_adjusted,
                "This week is",
            ]
        ]
        for (label, span), who in zip(self._spans.items(), self._all, strict=True):
            rates = who and self._rates(who, span)
            crude, adjusted = self._rate_cells(rates.overall if rates else None)
            table.append(
                [
                    label,
                    long_date(span.last),
                    figure(who.total, self._limit) if who else _NO_DATA,
                    *[crude] * is_rated,
                    *[adjusted] * is_adjusted,
                    self._change(who.total) if who and span != self._days else "",
                ]
            )
        return Part(
            name="week",
            heading="The week",
            warnings=warnings,
            paragraphs=[nowcast] * bool(nowcast),
            table=table,
        )

    def curve(self) -> Part:
        """Draw the last half year's weeks, and the same weeks a year before."""
        rows: Rows = []
        for back in range(CHARTED_WEEKS):
            span = _moved(self._days, -timedelta(weeks=back))
            counts = {"count": self._total(span), "before": self._total(_moved(span, -YEAR))}
            shown = {name: None if is_small(n, self._limit) else n for name, n in counts.items()}
            below = self._limit if shown["count"] != counts["count"] else None
            rows.append({"day": str(span.last), "below": below, "is_latest": not back, **shown})
        key = [
            Paint(meaning="this week", fill=LINE),
            Paint(meaning="earlier weeks", fill=EARLIER_BAR),
        ]
        if any(row["below"] for row in rows):
            key.append(Paint(meaning=f"fewer than {self._limit}", fill=FAINT_BAR))
        if any(row["before"] is not None for row in rows):
            key.append(Paint(meaning="a year before", fill=INK, is_dot=True))
        unit = "a week" if self._days.size == 7 else "on the same days of each week"
        title = f"{self._project.settings.records_called.capitalize()} {unit}"
        drawn = Map(svg=Markup(as_svg(weeks_chart(), rows)), title=title, key=tuple(key))
        return Part(name="curve", heading="The last half year", figure=drawn)

    def substances(self, told: Collection[str]) -> Part | None:
        """List the week's commonest. The page gives the counts of the `told` ones elsewhere."""
        counts = [
            +who.counts.get("substance", Counter()) if who else Counter() for who in self._all
        ]
        if not counts[0] or ALL in counts[0]:
            return None
        pools = [
            pooled(counts[0], self._limit, told),
            *(pooled(one, self._limit) for one in counts[1:]),
        ]
        # The order must not tell how large a withheld count is.
        shown = [
            Counter({k: n for k, n in one.items() if k not in pool})
            for one, pool in zip(counts, pools, strict=True)
        ]
        names = sorted(
            {name for one in shown for name in one},
            key=lambda name: (*(-one[name] for one in shown), name),
        )
        is_rated = bool(self.rates and self.rates.overall)
        table = [["Substance", *self._spans, *[_RATE] * is_rated]]
        for name in names[:_MOST_SUBSTANCES]:
            cells = [
                WITHHELD if name in pool else figure(one[name]) if who else _NO_DATA
                for one, pool, who in zip(counts, pools, self._all, strict=True)
            ]
            if is_rated:
                cells.append(WITHHELD if name in pools[0] else self._substance_rate(name))
            table.append([shorter(name, _LONGEST_NAME), *cells])
        return Part(name="substances", heading="By substance", table=table) if names else None

    def places(self, told: Collection[str]) -> Part | None:
        """List and map the week's regions."""
        counts = +self.who.counts.get("region", Counter())
        pool = pooled(counts, self._limit, told)
        names = sorted(counts.keys() - pool - set(UNPLACED), key=lambda name: (-counts[name], name))
        rated = self.rates.by_region if self.rates else {}
        is_adjusted = any(self._rate_cells(rated.get(name))[1] for name in names[:_MOST_PLACES])
        table = [["Place", "Count", *[_RATE] * bool(rated), *["Adjusted"] * is_adjusted]]
        for name in names[:_MOST_PLACES]:
            crude, adjusted = self._rate_cells(rated.get(name))
            cells = [*[crude or "no population"] * bool(rated), *[adjusted] * is_adjusted]
            table.append([shorter(name, _LONGEST_NAME), figure(counts[name]), *cells])
        drawn = records_map(
            self._db,
            self._project,
            self._days,
            self.who,
            lambda: points_of(self._db, _EVERYTHING, self._days),
            self.rates,
            suppress_below=self._limit,
            told=told,
        )
        if not names and not drawn:
            few = ["No place has a count that may be shown."]
            return (
                Part(name="places", heading="By place", paragraphs=few)
                if pool - set(UNPLACED)
                else None
            )
        return Part(name="places", heading="By place", table=table if names else [], figure=drawn)

    def _total(self, days: Days) -> int | None:
        """Give the count of some days, or None if they are before the feed or all missing."""
        known = [self._totals[day] for day in days.each() if day in self._totals]
        is_before = (
            days.first < min(self._totals) and not self._project.settings.records.whole_periods
        )
        return None if not known or (is_before and days != self._days) else sum(known)

    def _rates(self, who: Breakdown, days: Days) -> Rates | None:
        return rates_of(self._db, self._project, who, "", days, self._limit)

    def _substance_rate(self, name: str) -> str:
        selection = replace(_EVERYTHING, condition=f"list_contains(substances, {literal(name)})")
        rates = self._rates(
            breakdown(self._db, self._project, selection, self._days)[0], self._days
        )
        return self._rate_cells(rates.overall if rates else None)[0]

    def _rate_cells(self, rated: Rated | None) -> tuple[str, str]:
        """Give the crude and the adjusted rate. Of a few records, the adjusted one would tell their ages."""
        if not rated:
            return "", ""
        if is_small(rated.crude.records, self._limit):
            return WITHHELD, ""
        adjusted = rated.adjusted
        is_shown = adjusted and not adjusted.is_unstable and adjusted.records >= self._limit
        return str(rated.crude), str(adjusted) if is_shown else ""

    def _change(self, before: int) -> str:
        now = self.who.total
        if not before or is_small(before, self._limit) or is_small(now, self._limit):
            return ""
        share = f"{abs(now / before - 1):.0%}"
        return "the same" if share == "0%" else f"{share} {'higher' if now > before else 'lower'}"


def _moved(days: Days, by: timedelta) -> Days:
    return Days(days.first + by, days.last + by)
