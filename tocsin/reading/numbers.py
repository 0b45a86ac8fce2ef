"""Numbers as people write them: decimal commas, thousands separators, ages in months."""

import math
import re
import unicodedata
from collections.abc import Iterable

from tocsin.errors import TocsinError
from tocsin.names import fold
from tocsin.reading.units import Scale

_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # like 1.234
_OTHER_MARK = {".": ",", ",": "."}
_SUSPICIOUS_POINTS = 5  # this many like 1.234, among whole numbers, may be thousands
_AMOUNT = re.compile(r"([<>]?)=? ?(-?[\d.,]+) ?\+? ?(?:([^\W\d]++|%)([a-zµμ()./ ]*))?")
_TWO_AMOUNTS = re.compile(r"(\d+ ?[^\W\d]+),? ?(\d+ ?[^\W\d]+)")  # like 2 years 3 months
_AGE = Scale(is_age=True)
RATIO = r"/([^o]|o[a-z])| per "  # makes another unit, as in mg/kg. But y/o is years
PLACES = 9  # decimal places of a converted amount, so that 90 min is just 1.5 hours
_NUDGE = {"<": -1e-6, ">": 1e-6, "": 0.0}  # puts "<1" in the band below 1


def settle_decimal(values: Iterable[str], setting: str | None, *, whole: bool, fix: str) -> str:
    """A column's decimal mark. `whole` says that it holds counts; `fix`, how to give the mark."""
    if setting:
        return setting
    texts = {fold(value) for value in values}
    votes = {
        mark: sum(
            not math.isnan(parse_number(text, mark)) and math.isnan(parse_number(text, other))
            for text in texts
        )
        for mark, other in _OTHER_MARK.items()
    }
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    ambiguous = sorted(text for text in texts if _AMBIGUOUS.fullmatch(text))
    if not ambiguous:
        return "."
    example = ambiguous[0]
    mark = "," if "," in example else "."
    has_integers = any(text.isdigit() and text != "0" for text in texts)
    if not has_integers and all(text.endswith("000") for text in ambiguous):
        return mark
    if whole or (mark == "," and has_integers):
        return _OTHER_MARK[mark]
    if mark == "." and not (has_integers and len(ambiguous) >= _SUSPICIOUS_POINTS):
        return "."
    raise TocsinError(
        f"in a number like {example!r}, {mark!r} may mark decimals or thousands. {fix}"
    )


def parse_number(text: str, decimal: str) -> float:
    """The number, or NaN."""
    text = fold(unicodedata.normalize("NFKC", text)).replace("\u2212", "-").lstrip("'")
    text = re.sub(r"^\((.+)\)$|^(.+)-$", r"-\1\2", text)  # as accountants write negatives
    text = re.sub(r"(?<=\d) ?[*†‡]+$", "", text)  # the mark of a footnote
    point = re.escape(decimal)
    group = "[, '\u2019]" if decimal == "." else "[. '\u2019]"
    in_lakhs = rf"[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"  # as in India: 1,23,456
    whole = rf"\d*|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|{in_lakhs}"
    if not re.fullmatch(rf"[-+]?(?=.*\d)(?:{whole})(?:{point}\d*)?(?:(?<=\d)e[-+]?\d+)?", text):
        return math.nan
    number = float(re.sub(group, "", text).replace(decimal, "."))
    return number if math.isfinite(number) else math.nan


def written_unit(text: str) -> str:
    """Give the unit that follows the number in a text such as "500 mg" or "2 mg/kg", if any."""
    match = _AMOUNT.fullmatch(fold(text))
    unit, rest = match.groups("")[2:] if match else ("", "")
    return unit + rest if re.search(RATIO, rest) else unit


def parse_amount(text: str, scale: Scale, decimal: str | None = None, unit: str = "") -> float:
    """Read a text such as "500 mg", "1,000", "2,5" or "<1" as a number on a scale, or as NaN.

    `unit` is that of a bare number. One that cannot be converted is passed over, except in an age.
    """
    if scale.is_age and (parts := _TWO_AMOUNTS.fullmatch(fold(text))):
        return sum(parse_amount(part, scale, decimal) for part in parts.groups())
    if not (match := _AMOUNT.fullmatch(fold(text))):
        return math.nan
    comparison, digits, *_ = match.groups()
    readings = (parse_number(digits, mark) for mark in (decimal or ".", ".", ","))
    number = next((reading for reading in readings if not math.isnan(reading)), math.nan)
    written = written_unit(text) or unit
    if scale.is_age and not written:  # 1,500 is a year and a half
        number = parse_small_number(digits)
    if known := scale.unit(written):
        number = round(number * scale.factor(known), PLACES)
    elif written and scale.is_age:
        return math.nan
    return number + _NUDGE[comparison]


def parse_small_number(text: str) -> float:
    """A number below a thousand, such as a coordinate, in which any mark is the decimal one."""
    return parse_number(text.replace(",", "."), ".")


def years_in_unit(text: str) -> float:
    """The length of a unit of age, such as "Month(s)"; or NaN."""
    # A loose spelling will not do here, or a column of "Yes" would be one of years.
    unit = _AGE.unit(text) if len(text) == 1 else Scale().unit(text)
    return _AGE.factor(unit) if unit and unit.measures == "time" else math.nan


def parse_age(text: str) -> float:
    """Years, from forms like "34", "2,5", "18 months", "<1" and "90+"; or NaN."""
    return parse_amount(text, _AGE)
