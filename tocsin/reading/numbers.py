"""Numbers as people write them: decimal commas, thousands separators, ages in months."""

import math
import re
import unicodedata
from collections.abc import Iterable

from tocsin.errors import TocsinError
from tocsin.names import fold

_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # like 1.234
_OTHER_MARK = {".": ",", ",": "."}
_SUSPICIOUS_POINTS = 5  # this many like 1.234, among whole numbers, may be thousands
# In English, German, French, Spanish, Italian, Dutch and Portuguese.
_YEARS_IN_UNIT = {
    r"y|yrs?|years?|jahre?n?|a|ans?|ann[eé]es?|a[nñ]os?|ann[oi]|jaa?r(en)?": 1.0,
    r"m|mos?|mths?|months?|monate?n?|mois|mes(es)?|mês|mes[ei]|maand(en)?": 1 / 12,
    r"w|wks?|weeks?|wochen?|semaines?|semanas?|settiman[ae]|weken": 1 / 52,
    r"d|dys?|days?|tage?n?|jours?|d[ií]as?|giorn[oi]|dag(en)?": 1 / 365,
    r"h|hrs?|hours?|stunden?|heures?|horas?": 1 / 8760,
    r"decades?": 10.0,
}
_AMOUNT = re.compile(r"([<>]?)=? ?(-?[\d.,]+) ?\+? ?(?:([^\W\d]+|%)[a-zµμ()./ ]*)?")
_LOOSE_UNIT = re.compile(r"y\w*|m(o|n|th)\w*|w[ek]\w*|d[ay]\w*")  # such as "yo" or "mnths"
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
    point = re.escape(decimal)
    group = "[, '\u2019]" if decimal == "." else "[. '\u2019]"
    whole = rf"\d*|[1-9]\d{{0,2}}(?:{group}\d{{3}})+"
    if not re.fullmatch(rf"[-+]?(?=.*\d)(?:{whole})(?:{point}\d*)?(?:(?<=\d)e[-+]?\d+)?", text):
        return math.nan
    number = float(re.sub(group, "", text).replace(decimal, "."))
    return number if math.isfinite(number) else math.nan


def parse_amount(text: str, decimal: str | None) -> tuple[float, str]:
    """A number, or NaN, and its unit, from forms like "500 mg", "1,000", "2,5" and "<1"."""
    if not (match := _AMOUNT.fullmatch(fold(text))):
        return math.nan, ""
    comparison, digits, unit = match.groups("")
    readings = (parse_number(digits, mark) for mark in (decimal or ".", ".", ","))
    number = next((reading for reading in readings if not math.isnan(reading)), math.nan)
    return number + _NUDGE[comparison], unit


def parse_small_number(text: str) -> float:
    """A number below a thousand, such as a coordinate, in which any mark is the decimal one."""
    return parse_number(text.replace(",", "."), ".")


def years_in_unit(text: str) -> float:
    """The length of a unit of age, such as "Month(s)"; or NaN."""
    word = re.sub(r"\(.*\)|\.", "", fold(text)).strip()
    lengths = (years for words, years in _YEARS_IN_UNIT.items() if re.fullmatch(words, word))
    return next(lengths, math.nan)


def parse_age(text: str) -> float:
    """Years, from forms like "34", "2,5", "18 months", "<1" and "90+"; or NaN."""
    if not (match := _AMOUNT.fullmatch(fold(text))):
        return math.nan
    comparison, number, unit = match.groups()
    years = years_in_unit(unit or "y")
    if math.isnan(years) and _LOOSE_UNIT.fullmatch(unit):
        years = years_in_unit(unit[0])
    return parse_small_number(number) * years + _NUDGE[comparison]
