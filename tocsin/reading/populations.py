"""The table of how many people live in each region, perhaps by year and by age."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from detectors.arrays import Floats, Ints
from tocsin.errors import TocsinError
from tocsin.names import ALL, tidy, value_key
from tocsin.reading.age_bands import OLDEST, ages_in
from tocsin.reading.cells import is_missing
from tocsin.reading.column_names import words_of
from tocsin.reading.guessing import vocabulary as words
from tocsin.reading.numbers import parse_number, settle_decimal
from tocsin.reading.table import NOTE, SHEET, read_table

_PEOPLE = re.compile(
    rf"{words.POPULATION.pattern}|pop(n|estimate)|people|persons|residents|inhabitants"
)
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_IN_THOUSANDS = re.compile(r"thousand|million|(?<![\d,.])1?[,.']?000(?!\d)", re.IGNORECASE)
_CELL = ["region", "year", "age", "sex"]
_MOST_AGE_CODES = 25
_OLD = 80
_CENTURY = 100
_SUM_TOLERANCE = 0.001  # estimates are rounded one by one


@dataclass(frozen=True)
class Populations:
    """The people of each region, in each year and age band that the table has."""

    regions: list[str]
    """As the records spell them, if any record does."""
    years: Ints
    bands: list[range]
    """In years of age, from the youngest on. A table without ages has one band."""
    people: Floats
    """Region x year x band."""

    def during(self, days: Collection[np.datetime64]) -> Floats:
        """Give region x band: the mean over these days, each of which has its year's population."""
        years = np.array(days, "datetime64[Y]").astype(int) + 1970
        distinct, counts = np.unique(years, return_counts=True)
        weights = counts @ _shares_of(self.years, distinct) / len(years)
        return np.asarray(np.einsum("y,ryb->rb", weights, self.people))


def _shares_of(given: Ints, wanted: Ints) -> Floats:
    """Give wanted x given years. A year between two lies on their line, and any other takes the nearest."""
    return np.array([np.interp(wanted, given, one) for one in np.eye(len(given))]).T


def read_populations(path: Path, known: Collection[str]) -> Populations:
    """Read the table. `known` are the records' regions, which show the column that names them."""
    try:
        if not path.is_file():
            raise TocsinError("there is no such file.")
        return _populations(_cells(path, known))
    except TocsinError as error:
        raise TocsinError(f"{path.name} cannot be read: {error}") from None


def _cells(path: Path, known: Collection[str]) -> pd.DataFrame:
    """Give the line, region, year, age, sex and people of each row that is not called a total."""
    table, lines = _texts(path)
    spelled = {value_key(name): name for name in known if name != ALL}
    cells = pd.DataFrame({role: table[name] for role, name in _roles(table, spelled).items()})
    cells = cells.assign(line=lines)[~_each(cells["people"], is_missing)]
    if cells.empty:
        raise TocsinError("it gives no population.")
    for role in filter(cells.__contains__, ("region", "age", "sex")):
        is_total = _each(
            cells[role], lambda text: value_key(text) not in spelled and words.names_total(text)
        )
        cells = cells.drop(columns=role) if is_total.all() else cells[~is_total]
    if "region" in cells:
        spelled = _by_bare_name(cells["region"].unique(), spelled) | spelled
    if "age" in cells:
        cells["age"] = _with_open_end(cells["age"])
    mark = settle_decimal(cells["people"].unique(), None, whole=True, fix="")
    parsers = {
        "region": lambda text: spelled.setdefault(value_key(text), text) or None,
        "year": lambda text: int(found[0]) if (found := _YEAR.search(text)) else None,
        "age": ages_in,
        "people": lambda text: number if (number := parse_number(text, mark)) >= 0 else None,
    }
    kinds = {"region": "a region", "year": "a year", "age": "an age band", "people": "a population"}
    for role in filter(cells.__contains__, parsers):
        parsed = _each(cells[role], parsers[role])
        for line, text in cells.loc[parsed.isna(), ["line", role]].to_numpy():
            raise TocsinError(f"on line {line}, {text!r} is not {kinds[role]}.")
        cells[role] = parsed
    absent = {"region": ALL, "year": 0, "age": [range(OLDEST)] * len(cells), "sex": ""}
    return cells.assign(**{role: value for role, value in absent.items() if role not in cells})


def _texts(path: Path) -> tuple[pd.DataFrame, pd.Series]:
    """Give the cells of all rows but notes, and their lines. Sheets that are named for years give those."""
    rows = read_table(path, wanted=None, encoding=None, notify=lambda _: None)
    lines = pd.Series(rows.lines.to_pylist())
    problems = pd.Series(rows.problems.to_pylist())
    for at in problems.index[problems.notna() & (problems != NOTE)]:
        raise TocsinError(f"on line {lines[at]}, {problems[at]}.")
    columns = {name: list(map(tidy, rows.column(name).to_pylist())) for name in rows.names if name}
    sheets = [sheet or "" for sheet in rows.column(SHEET).to_pylist()]
    has_years = any(words.YEAR.fullmatch(word) for name in columns for word in words_of(name))
    if len(set(sheets)) > 1 and all(map(_YEAR.search, sheets)) and not has_years:
        columns["year"] = sheets
    return pd.DataFrame(columns)[problems.isna()], lines[problems.isna()]


def _by_bare_name(written: Collection[str], spelled: dict[str, str]) -> dict[str, str]:
    """Match the names that differ only in accents, marks or a word like "county", where just two do."""

    def bare(name: str) -> tuple[str, ...]:
        return tuple(word for word in words_of(name) if not words.AREA.fullmatch(word))

    ours = {value_key(name): name for name in written}
    alike: dict[tuple[str, ...], tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
    for key, name in ours.items():
        alike[bare(name.casefold())][0].append(key)
    for name in spelled.values():
        alike[bare(name.casefold())][1].append(name)
    return {
        keys[0]: names[0]
        for same, (keys, names) in alike.items()
        if same and len(keys) == len(names) == 1
    }


def _with_open_end(ages: pd.Series) -> pd.Series:
    """The last of single years stands for all who are older too. Small numbers are codes, and no years."""
    if not ages.str.fullmatch(r"\d+").all():
        return ages
    oldest = ages.astype(int).max()
    if oldest <= _MOST_AGE_CODES:
        raise TocsinError(
            "its ages look like the codes of bands. Write the bands, like 0-4 and 85+."
        )
    return ages.where((ages.astype(int) < oldest) | (oldest < _OLD), f"{oldest}+")


def _each(texts: pd.Series, parse: Callable[[str], object]) -> pd.Series:
    return texts.map(cache(parse))


def _roles(table: pd.DataFrame, spelled: Collection[str]) -> dict[str, str]:
    """Find the column of each role that the table has."""
    patterns = {"people": _PEOPLE, "age": words.AGE, "sex": words.SEX, "year": words.YEAR}
    roles: dict[str, str] = {}
    others = list(table)
    for role, pattern in patterns.items():
        named = [name for name in others if any(map(pattern.fullmatch, words_of(name)))]
        exact = [name for name in named if pattern.fullmatch(" ".join(words_of(name)))]
        if len(exact or named) > 1:
            raise TocsinError(
                f"{' and '.join(map(repr, named[:2]))} may each give the {role}. Keep one of them, "
                "and give each year and age band a row of its own."
            )
        if named:
            roles[role] = (exact or named)[0]
            others.remove(roles[role])
    if "people" not in roles:
        raise TocsinError(f"it has no column 'population'. Its columns are: {', '.join(table)}.")

    if _IN_THOUSANDS.search(roles["people"]):
        raise TocsinError(
            f"{roles['people']!r} is not in single people. Give whole numbers of them."
        )

    def likeness(name: str) -> tuple[int, int]:
        values = set(map(value_key, table[name].unique()))
        return len(values.intersection(spelled)), len(values)

    return roles | ({"region": max(others, key=likeness)} if others else {})


def _populations(cells: pd.DataFrame) -> Populations:
    for line, region in cells.loc[cells.duplicated(_CELL), ["line", "region"]].to_numpy():
        raise TocsinError(
            f"line {line} gives {region} again. Give one row for each region, year and age band."
        )
    cells = _without_sum(_without_sum(cells, "sex", fewest_parts=2), "region", fewest_parts=3)
    bands = sorted(set(cells["age"]), key=lambda band: (band.start, band.stop))
    for younger, older in pairwise(bands):
        if younger.stop != older.start:
            fault = "overlap" if younger.stop > older.start else "leave a gap"
            raise TocsinError(f"the age bands from {younger.start} and from {older.start} {fault}.")
    sizes = cells.groupby(["region", "year"], sort=False).size()
    for region, year in sizes.index[sizes < sizes.max()]:
        when = f" in {year}" if year else ""
        raise TocsinError(f"{region} lacks an age band or a sex{when}. If it has nobody, write 0.")
    region, names = pd.factorize(cells["region"])
    year, years = pd.factorize(cells["year"], sort=True)
    people = np.zeros((len(names), len(years), len(bands)))
    np.add.at(people, (region, year, cells["age"].map(bands.index)), cells["people"])
    years = np.array(years, int)
    for row in people:
        is_given = row.any(axis=1)
        if is_given.any() and not is_given.all():
            row[:] = _shares_of(years[is_given], years) @ row[is_given]
    if bands[-1].stop >= _CENTURY:
        bands[-1] = range(bands[-1].start, OLDEST)
    kept = people.any(axis=(1, 2))
    return Populations(regions=names[kept].tolist(), years=years, bands=bands, people=people[kept])


def _without_sum(cells: pd.DataFrame, role: str, fewest_parts: int) -> pd.DataFrame:
    """Leave out a value that is the sum of all the others, as a state is of its counties."""
    totals = cells.groupby(role)["people"].sum()
    is_sum = np.isclose(2 * totals, totals.sum(), _SUM_TOLERANCE)
    if len(totals) <= fewest_parts or is_sum.sum() != 1:
        return cells
    return cells[cells[role] != totals.index[is_sum][0]]
