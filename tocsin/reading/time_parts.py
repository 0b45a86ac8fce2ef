"""The parts of a time as people write them: years, seasons, months' names and numbered weeks."""

import re
import unicodedata
from datetime import date, timedelta
from functools import cache

from babel.dates import get_month_names
from epiweeks import Week

from tocsin.names import fold
from tocsin.settings.records import WeekSystem

YEARS = range(1900, 2101)

# Where two languages share a word, the earlier one has it.
_LANGUAGES = "en de fr es it nl pt pl ru uk cs sk sv da nb fi ro hu tr el id"
_OTHER_MONTH_NAMES = {"mrz": 3, "maerz": 3, "janner": 1, "setiembre": 9}
_LAST_WEEK = 53
_SHORTEST_MONTH = 3  # letters
_YEAR = r"((?:19|20)\d\d)"
_WEEK_WORD = r"(?:[^\W\d]{1,13}\.? ?)?"  # such as W, KW or week
_YEAR_THEN_WEEK = re.compile(rf"{_YEAR}年?[-_/. ]?{_WEEK_WORD}(\d\d?)(?:\.0|[週周주])?")
_WEEK_THEN_YEAR = re.compile(rf"{_WEEK_WORD}(\d\d?)[-_/., ]+{_YEAR}")
_NUMBER = re.compile(rf"{_WEEK_WORD}(\d{{1,4}})(?:\.0|[年月日週周년월일주])?")
_SEASON = re.compile(rf"{_WEEK_WORD}{_YEAR} ?[-/\u2013] ?(?:19|20)?(\d\d)")
_SHORT_MONTH = re.compile(r"([^\W\d]+)\.?[-/ ']+(\d\d)|(\d\d)-([^\W\d]+)")


def year_and_week(text: str) -> tuple[int, int] | None:
    """Read one cell that holds both, such as 202440, 2024-W40 or KW 40/2024."""
    text = fold(text)
    if match := _YEAR_THEN_WEEK.fullmatch(text):
        return int(match[1]), int(match[2])
    if match := _WEEK_THEN_YEAR.fullmatch(text):
        return int(match[2]), int(match[1])
    return None


def is_week_of_a_year(text: str) -> bool:
    """Say whether a cell is plainly a year and a week, and not a month such as 2024-05."""
    _, week = year_and_week(text) or (0, _LAST_WEEK + 1)
    return week <= _LAST_WEEK and bool(re.search(r"(?i)w|se|[週周]|^\d{6}$", text))


def year_and_month(text: str) -> tuple[int, int] | None:
    """Read a month as a spreadsheet shows it, such as Jan-24."""
    if not (match := _SHORT_MONTH.fullmatch(fold(text))):
        return None
    month = month_number(match[1] or match[4])
    return (full_year(match[2] or match[3], date.today()), month) if month else None


def part_number(text: str) -> int | None:
    """Read a year, month, week or day, from forms like 5, 05, 5.0 and W05."""
    match = _NUMBER.fullmatch(fold(text))
    return int(match[1]) if match else None


def season_year(text: str) -> int | None:
    """Give the year in which a season such as 2021-22 begins."""
    match = _SEASON.fullmatch(fold(text))
    return int(match[1]) if match and (int(match[1]) + 1) % 100 == int(match[2]) else None


def full_year(digits: str, today: date) -> int:
    """Give a year in two digits the century that puts it no later than next year."""
    year = int(digits)
    if len(digits) == 2:
        year += 2000 if year <= (today.year + 1) % 100 else 1900
    return year


def week_start(year: int, week: int, system: WeekSystem) -> date:
    """Give a week's first day. Week 0 is the one before week 1."""
    if week == 0:
        return week_start(year, 1, system) - timedelta(weeks=1)
    if system in ("iso", "mmwr"):
        return Week(year, week, system="cdc" if system == "mmwr" else "iso").startdate()
    new_year = date(year, 1, 1)
    weekday = 0 if system == "first-monday" else 6
    start = new_year + timedelta(days=(weekday - new_year.weekday()) % 7, weeks=week - 1)
    if start.year != year:
        raise ValueError("the year has no such week")
    return start


def month_number(word: str) -> int | None:
    """Find the month that a word names, in full or by its first letters."""
    plain = _unaccented(word)
    if len(plain) < _SHORTEST_MONTH or not plain.isalpha():
        return None
    found = (_month_names(language).get(plain) for language in _LANGUAGES.split())
    return _OTHER_MONTH_NAMES.get(plain) or next(filter(None, found), None)


@cache
def _month_names(language: str) -> dict[str, int]:
    names = [
        *get_month_names("abbreviated", "format", language).items(),
        *get_month_names("wide", "format", language).items(),
        *get_month_names("wide", "stand-alone", language).items(),
    ]
    plain = [(month, _unaccented(name)) for month, name in reversed(names)]
    return {name[:size]: month for month, name in plain for size in range(len(name) + 1)}


def _unaccented(word: str) -> str:
    return "".join(
        c for c in unicodedata.normalize("NFKD", fold(word)) if not unicodedata.combining(c)
    )
