"""Age bands that a spreadsheet has taken for dates: 5-9 becomes 05-Sep, and 10-14 becomes Oct-14."""

import re

from tocsin.names import fold
from tocsin.reading.time_parts import month_number

_DAY_AND_MONTH = re.compile(r"(\d\d?)[-. /]+([^\W\d]+)\.?|([^\W\d]+)[-. /]+(\d\d?)")
_WHOLE_DATE = re.compile(r"(?:19|20)(\d\d)-(\d\d)-(\d\d)")
_BANDS_AS_YEARS = range(13, 20)  # such as 10-14, which is too high for a day and a month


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
