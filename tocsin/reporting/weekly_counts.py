"""The first page of the weekly report: the week against earlier ones, by substance and by place."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta

from markupsafe import Markup

from tocsin.alerting.alerts import Alert
from tocsin.names import ALL
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reporting.at_risk import UNPLACED
from tocsin.reporting.breakdown import Breakdown, accounted_for, breakdown
from tocsin.reporting.charts import EARLIER_BAR, FAINT_BAR, INK, LINE, as_svg, weeks_chart
from tocsin.reporting.density import points_of
from tocsin.reporting.document import Part
from tocsin.reporting.estimates import Rows, total_sentence
from tocsin.reporting.maps import Map, Paint
from tocsin.reporting.rated import Rated, Rates, rates_of
from tocsin.reporting.sentences import figure, long_date, shorter
from tocsin.reporting.small_counts import is_small, pooled
from tocsin.reporting.weeks import EVERYTHING, WEEK, YEAR, Week, Weeks
from tocsin.reporting.whereabouts import records_map
from tocsin.storage.warehouse import Connection
from tocsin.watching.patterns import literal

WITHHELD = "*"
CHARTED_WEEKS = 26
_NO_DATA = "no data"
_MOST_SUBSTANCES = 6
_MOST_PLACES = 7
_LONGEST_SUBSTANCE = 70
_LONGEST_PLACE = 36
_RATE = "Per 100,000 (95%)"
_OTHERS = "Those that are not listed have fewer, or their counts are withheld."


class WeekCounts:
    """The parts of the page. The connection needs the tables of `rated.TABLES`, and `feed_day`."""

    def __init__(self, db: Connection, project: Project, days: Days, alerts: list[Alert]) -> None:
        """`alerts` are those whose counts the report gives too."""
        self._db = db
        self._project = project
        self._limit = project.settings.privacy.suppress_below
        self._called = project.settings.records_called
        self._weeks = Weeks(db, project, days)
        self._this = self._weeks.week("This week", timedelta())
        self._all = [
            self._this,
            self._weeks.week("Last week", WEEK),
            self._weeks.week("A year before", YEAR),
        ]
        who = self._this.who
        self._told = accounted_for(alerts, who, self._limit) if who else set()
        self.rates = self._rates(who, days, self._told)

    def comparison(self, warnings: list[str]) -> Part:
        """Set the week against the others, in a table."""
        rates = [self.rates, *(self._rates(week.who, week.days) for week in self._all[1:])]
        crude, adjusted = zip(*(self._whole_rate_cells(one) for one in rates), strict=True)
        columns = {
            "": [week.label for week in self._all],
            "Up to": [long_date(week.days.last) for week in self._all],
            self._called.capitalize(): [
                figure(week.who.total, self._limit) if week.who else _NO_DATA for week in self._all
            ],
            _RATE: crude,
            "Adjusted for age": adjusted,
            "This week is": ["", *map(self._change, self._all[1:])],
        }
        paragraphs = []
        if self._this.filling and self._this.who:
            estimate = total_sentence(
                self._this.filling, self._this.who.total, self._called, self._limit
            )
            paragraphs.append(
                f"The week is still filling up, so it looks lower than it will end. {estimate}".strip()
            )
        return Part(
            name="week",
            heading="The week",
            warnings=warnings,
            paragraphs=paragraphs,
            table=_table(columns),
        )

    def curve(self) -> Part:
        """Draw the last half year's weeks, and the same weeks a year before."""
        rows: Rows = []
        for ago in (back * WEEK for back in range(CHARTED_WEEKS)):
            counts = {"count": self._weeks.total(ago), "before": self._weeks.total(ago + YEAR)}
            shown = {name: None if is_small(n, self._limit) else n for name, n in counts.items()}
            below = self._limit if shown["count"] != counts["count"] else None
            day = str(self._weeks.days(ago).last)
            rows.append({"day": day, "below": below, "is_latest": not ago, **shown})
        key = [
            Paint(meaning="this week", fill=LINE),
            Paint(meaning="earlier weeks", fill=EARLIER_BAR),
        ]
        if any(row["below"] for row in rows):
            key.append(Paint(meaning=f"fewer than {self._limit}", fill=FAINT_BAR))
        if any(row["before"] is not None for row in rows):
            key.append(Paint(meaning="a year before", fill=INK, is_dot=True))
        unit = "a week" if self._this.days.size == WEEK.days else "on the same days of each week"
        title = f"{self._called.capitalize()} {unit}"
        drawn = Map(svg=Markup(as_svg(weeks_chart(), rows)), title=title, key=tuple(key))
        return Part(name="curve", heading="The last half year", figure=drawn)

    def substances(self) -> Part | None:
        """List the week's commonest."""
        counts = [
            +week.who.counts.get("substance", Counter()) if week.who else Counter()
            for week in self._all
        ]
        if not counts[0] or ALL in counts[0]:
            return None
        pools = [pooled(counts[0], self._limit, self._told)]
        pools += [pooled(one, self._limit) for one in counts[1:]]

        def shown_counts(name: str) -> list[int]:
            """The order must not tell how large a withheld count is."""
            return [one[name] * (name not in pool) for one, pool in zip(counts, pools, strict=True)]

        listable = sorted(name for name in set().union(*counts) if any(shown_counts(name)))
        names = sorted(listable, key=shown_counts, reverse=True)[:_MOST_SUBSTANCES]
        if not names:
            return Part(
                name="substances", heading="By substance", paragraphs=["No count may be shown."]
            )
        columns = {"Substance": [shorter(name, _LONGEST_SUBSTANCE) for name in names]}
        for week, own, pool in zip(self._all, counts, pools, strict=True):
            cells = [WITHHELD if name in pool else figure(own[name]) for name in names]
            columns[week.label] = cells if week.who else [_NO_DATA] * len(names)
        if self.rates and self.rates.overall:
            columns[_RATE] = [
                WITHHELD if name in pools[0] else self._substance_rate(name) for name in names
            ]
        notes = [_OTHERS] if counts[0].keys() - names else []
        return Part(name="substances", heading="By substance", table=_table(columns), notes=notes)

    def places(self) -> Part | None:
        """List and map the week's regions."""
        if not (who := self._this.who):
            return None
        days = self._this.days
        counts = +who.counts["region"]
        placed = counts.keys() - set(UNPLACED)
        listable = placed - (who.withheld_regions(self._limit, self._told) or set())
        names = sorted(listable, key=lambda name: (-counts[name], name))[:_MOST_PLACES]
        rated = self.rates.by_region if self.rates else {}
        cells = [self._rate_cells(rated.get(name)) for name in names]
        columns = {
            "Place": [shorter(name, _LONGEST_PLACE) for name in names],
            "Count": [figure(counts[name]) for name in names],
            _RATE: [crude or "no population" for crude, _ in cells if rated],
            "Adjusted": [adjusted for _, adjusted in cells],
        }
        drawn = records_map(
            self._db,
            self._project,
            days,
            who,
            lambda: points_of(self._db, EVERYTHING, days),
            self.rates,
            suppress_below=self._limit,
            told=self._told,
        )
        if not placed and not drawn:
            return None
        return Part(
            name="places",
            heading="By place",
            paragraphs=["No place has a count that may be shown."] if placed and not names else [],
            table=_table(columns),
            figure=drawn,
            notes=[_OTHERS] if names and placed - set(names) else [],
        )

    def _rates(self, who: Breakdown | None, days: Days, told: Collection[str] = ()) -> Rates | None:
        if not who:
            return None
        return rates_of(
            self._db, self._project, who, "", days, who.withheld_regions(self._limit, told)
        )

    def _substance_rate(self, name: str) -> str:
        selection = replace(EVERYTHING, condition=f"list_contains(substances, {literal(name)})")
        who, _ = breakdown(self._db, self._project, selection, self._this.days)
        return self._whole_rate_cells(self._rates(who, self._this.days))[0]

    def _whole_rate_cells(self, rates: Rates | None) -> tuple[str, str]:
        if rates and is_small(rates.left_out, self._limit):
            return WITHHELD, ""
        return self._rate_cells(rates.overall if rates else None)

    def _rate_cells(self, rated: Rated | None) -> tuple[str, str]:
        """Give the crude and the adjusted rate. Of a few records, the adjusted one would tell their ages."""
        if not rated:
            return "", ""
        if is_small(rated.crude.records, self._limit):
            return WITHHELD, ""
        adjusted = rated.adjusted
        is_shown = adjusted and not adjusted.is_unstable and adjusted.records >= self._limit
        return str(rated.crude), str(adjusted) if is_shown else ""

    def _change(self, before: Week) -> str:
        """Say how this week differs from another. A week that is filling up counts as its nowcast."""
        weeks = (self._this, before)
        if not before.final or any(
            not one.who or is_small(one.who.total, self._limit) for one in weeks
        ):
            return ""
        if any(one.has_gap for one in weeks):
            return "not comparable"
        change = self._this.final / before.final - 1
        told = (
            f"{abs(change):.0%} {'higher' if change > 0 else 'lower'}"
            if round(change, 2)
            else "the same"
        )
        return f"likely {told}" if any(one.filling for one in weeks) else told


def _table(columns: Mapping[str, Sequence[str]]) -> list[list[str]]:
    """Turn the columns that hold anything into rows, under their names."""
    filled = [(name, *cells) for name, cells in columns.items() if any(cells)]
    return [list(row) for row in zip(*filled, strict=True)]
