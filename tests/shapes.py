"""One simulated history, and the shapes that it can be written in without losing anything."""

import io
import json
import zipfile
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xlwt
from epiweeks import Week

ROLES = (
    "date",
    "clock",
    "year",
    "month",
    "week",
    "day",
    "substance",
    "region",
    "count",
    "id",
    "total",
)
HEADERS = {
    "english": "date time year month week day drug county cases case_id Total",
    "german": "Datum Uhrzeit Jahr Monat Woche Tag Wirkstoff Landkreis Anzahl Fallnummer Gesamt",
    "spanish": "fecha hora año mes semana día sustancia municipio casos id_caso Todos",
    "made up": "qa qb qc qd qe qf qg qh qi qj Qk",
}
SUBSTANCES = ["Aspirin", "Bleach", "Caffeine"]
REGIONS = ["North", "South", "East", "West"]


@dataclass
class History:
    """Simulated cases, each with a day, a region and one or more substances."""

    cases: pd.DataFrame
    days: pd.DatetimeIndex
    period: str

    @classmethod
    def simulate(cls, seed, period, *, several):
        rng = np.random.default_rng(seed)
        steps = int(rng.integers(30, 70))
        first = pd.Timestamp("2019-01-01") + pd.Timedelta(days=int(rng.integers(0, 700)))
        frequency = {"day": "D", "iso": "W-MON", "mmwr": "W-SUN", "month": "MS"}[period]
        days = pd.date_range(first, periods=steps, freq=frequency)
        day = np.repeat(days, rng.poisson(rng.choice([6, 15, 40]), steps) + 1)
        sizes = rng.choice([1, 1, 2, 3], len(day)) if several else np.ones(len(day), int)
        cases = {
            "date": day,
            "region": rng.choice(REGIONS, len(day), p=rng.dirichlet([8] * len(REGIONS))),
            "substance": [list(map(str, rng.permutation(SUBSTANCES)[:size])) for size in sizes],
        }
        return cls(pd.DataFrame(cases), days, period)

    def counts(self):
        """By the last day of each period, substance and region."""
        ends = {"day": pd.Timedelta(0), "month": pd.offsets.MonthEnd()}
        end = ends.get(self.period, pd.Timedelta(days=6))
        rows = self.cases.explode("substance")[["date", "substance", "region"]].to_numpy()
        return Counter(((day + end).date(), substance, region) for day, substance, region in rows)

    def long(self):
        index = pd.MultiIndex.from_product([self.days, REGIONS, SUBSTANCES])
        counts = self.cases.explode("substance").value_counts(["date", "region", "substance"])
        return counts.reindex(index, fill_value=0).rename_axis(counts.index.names).reset_index()


def listed(history, total):
    return history.cases.assign(substance=history.cases["substance"].str.join(";"))


def numbered(history, total):
    columns = pd.DataFrame(history.cases["substance"].tolist()).add_prefix("{substance}_")
    return history.cases.drop(columns="substance").join(columns)


def flags(history, total):
    columns = {
        name: ["Y" if name in names else "" for names in history.cases["substance"]]
        for name in SUBSTANCES
    }
    return history.cases.drop(columns="substance").assign(**columns)


def row_for_each_substance(history, total):
    return history.cases.assign(id=history.cases.index + 5001).explode("substance")


def long(history, total):
    return history.long()


def without_zeros(history, total):
    return history.long().query("count > 0")


def with_total_rows(history, total):
    rows = history.long()
    for key in ("region", "substance"):
        others = [name for name in ("date", "region", "substance") if name != key]
        sums = rows.groupby(others, as_index=False)["count"].sum().assign(**{key: total})
        rows = pd.concat([rows, sums])
    return rows.sort_values("date", kind="stable")


def running(history, total):
    rows = history.long()
    return rows.assign(count=rows.groupby(["region", "substance"])["count"].cumsum())


def wide(rows, across):
    index = ["date", "region" if across == "substance" else "substance"]
    return rows.pivot(index=index, columns=across, values="count").reset_index()


def wide_by_substance(history, total):
    return wide(history.long(), "substance")


def wide_by_region(history, total):
    return wide(history.long(), "region")


def wide_running_with_total(history, total):
    rows = wide(running(history, total), "region")
    return rows.assign(**{total: rows[REGIONS].sum(axis=1)})


OF_CASES = [listed, numbered, flags, row_for_each_substance]
AGGREGATED = [
    long,
    without_zeros,
    with_total_rows,
    running,
    wide_by_substance,
    wide_by_region,
    wide_running_with_total,
]


def _weeks(days, period):
    return [Week.fromdate(day.date(), "cdc" if period == "mmwr" else "iso") for day in days]


_OF_WEEKS = {
    "year and week": lambda days, period: {
        "year": [week.year for week in _weeks(days, period)],
        "week": [week.week for week in _weeks(days, period)],
    },
    "202440": lambda days, period: {"week": [w.cdcformat() for w in _weeks(days, period)]},
    "2024-W40": lambda days, period: {
        "week": [f"{week.year}-W{week.week:02}" for week in _weeks(days, period)]
    },
    "202440 and its end": lambda days, period: {
        "week": [week.cdcformat() for week in _weeks(days, period)],
        "date": (days + pd.Timedelta(days=6)).strftime("%Y-%m-%d"),
    },
    "its first day": lambda days, _: {"date": days.strftime("%Y-%m-%d")},
}
TIMES = {
    "day": {
        "iso": lambda days, _: {"date": days.strftime("%Y-%m-%d")},
        "dotted": lambda days, _: {"date": days.strftime("%d.%m.%Y")},
        "date and clock": lambda days, _: {"date": days.strftime("%m/%d/%Y"), "clock": "17:00"},
        "three columns": lambda days, _: {"year": days.year, "month": days.month, "day": days.day},
    },
    "iso": _OF_WEEKS,
    "mmwr": _OF_WEEKS,
    "month": {
        "2024-10": lambda days, _: {"month": days.strftime("%Y-%m")},
        "202410": lambda days, _: {"month": days.strftime("%Y%m")},
        "year and month": lambda days, _: {"year": days.year, "month": days.month},
        "year and name": lambda days, _: {"year": days.year, "month": days.month_name()},
    },
}


def as_csv(frame):
    return frame.to_csv(index=False).encode()


def as_r_csv(frame):
    return frame.set_axis(range(1, len(frame) + 1)).to_csv().encode()


def as_r_table(frame):
    return frame.set_axis(range(1, len(frame) + 1)).to_csv(sep="\t", index_label=False).encode()


def as_json(frame):
    return frame.to_json(orient="records", indent=1).encode()


def as_service_answer(frame):
    return json.dumps({"meta": {"pages": 1}, "data": json.loads(as_json(frame))}).encode()


def as_zip(frame, **others):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (others | {"export/data.csv": as_csv(frame)}).items():
            archive.writestr(name, content)
    return out.getvalue()


def as_zip_with_notes(frame):
    return as_zip(frame, **{"README.txt": "About this export\nAsk us.\n", "guide.pdf": "%PDF-1.4"})


def as_xls(frame):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for row, cells in enumerate(
        [list(frame), *frame.astype(object).fillna("").to_numpy().tolist()]
    ):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(out := io.BytesIO())
    return out.getvalue()


def as_ods(frame):
    frame.to_excel(out := io.BytesIO(), engine="odf", index=False)
    return out.getvalue()


CONTAINERS = [
    as_csv,
    as_r_csv,
    as_r_table,
    as_json,
    as_service_answer,
    as_zip,
    as_zip_with_notes,
    as_xls,
]


def written(history, layout, time, language):
    """The history as a frame, and the name that each role's column has in it."""
    names = dict(zip(ROLES, HEADERS[language].split(), strict=True))
    rows = layout(history, names["total"]).reset_index(drop=True)
    days = pd.DatetimeIndex(rows.pop("date"))
    times = pd.DataFrame(TIMES[history.period][time](days, history.period))
    return times.join(rows).rename(
        columns=lambda name: names.get(name, name).format(**names)
    ), names
