"""Age bands as people write them, and as a spreadsheet spoils them: 5-9 becomes 05-Sep."""

import re

from tocsin.names import fold
from tocsin.reading.time_parts import month_number

_DAY_AND_MONTH = re.compile(r"(\d\d?)[-. /]+([^\W\d]+)\.?|([^\W\d]+)[-. /]+(\d\d?)")
_WHOLE_DATE = re.compile(r"(?:19|20)(\d\d)-(\d\d)-(\d\d)")
_BANDS_AS_YEARS = range(13, 20)  # such as 10-14, which is too high for a day and a month
_BOTH_ENDS = re.compile(r"\D*(\d+)[^\d<]+(<|under ?)?(\d+)\D*")
_ONE_END = re.compile(r"(\D*)(\d+)(?:\.0)?(\D*)")
_BELOW = re.compile(r"<(?!=)|under|less|moins|unter|menor|menos|_lt\b")
_UP_TO = re.compile(r"<=|\u2264|(and|or) (under|less|younger)|up to|bis")
_FROM = re.compile(
    r"\+|>=|\u2265|over|older|more|above|plus|\bup\b|\bab\b|[aä]e?lter|mehr|m[aá]s|_ge\b"
)
_SHORTER_THAN_YEARS = re.compile(r"month|week|day")

OLDEST = 130
"""An age in years that nobody reaches."""


def ages_in(band: str) -> range | None:
    """Give the ages of a band such as "5-9", "under 1", "85+" or "37". None if it names no ages."""
    text = fold(mended_band(band))
    if _SHORTER_THAN_YEARS.search(text):
        return None
    if match := _BOTH_ENDS.fullmatch(text):
        return range(int(match[1]), min(int(match[3]) + (not match[2]), OLDEST)) or None
    if not (match := _ONE_END.fullmatch(text)):
        return None
    age = int(match[2])
    words = f"{match[1]} {match[3]}"
    if _UP_TO.search(words):
        return range(age + 1)
    if _BELOW.search(words):
        return range(age) or None
    if match[1].strip() in (">", "over"):
        return range(age + 1, OLDEST) or None
    return range(age, OLDEST if _FROM.search(words) else age + 1) or None


def mended_band(text: str) -> str:
    """Give the band that was typed. Any other text stays as it is."""
    plain = fold(text)
    if match := _WHOLE_DATE.fullmatch(plain):
        year, month, day = map(int, match.groups())
        ends = [month, year if day == 1 and year in _BANDS_AS_YEARS and month > 4 else day]
    elif (match := _DAY_AND_MONTH.fullmatch(plain)) and (
        month := month_number(match[2] or match[3]) or 0
    ):
        ends = [month, int(match[1] or match[4])]
    else:
        return text
    return f"{min(ends)}-{max(ends)}"
