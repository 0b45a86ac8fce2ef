"""What a check found in the data, as it may be told outside the console."""

import re

from tocsin.reporting.sentences import figure
from tocsin.reporting.small_counts import is_small

_OF_NAMES = ("regions", "changes", "unseen_categories")  # a region's name may be a number
_COUNT = re.compile(r"(?<=\()\d+(?=\))|(?<= by )\d+$")
_PART = re.compile(r"([\d,]+) of ([\d,]+)(?= records$)")
_SHARE = re.compile(r"(?:only )?\b([1-9]\d?)%(?= (?:of|above) the )")
_HALF = 50  # percent


def issue_detail(detail: str, check: str, suppress_below: int) -> str:
    """Reword a row of `data_issues` without a small count, or a share from which one would follow."""
    if not suppress_below or check in _OF_NAMES:
        return detail

    def part(found: re.Match[str]) -> str:
        some, whole = (int(number.replace(",", "")) for number in found.groups())
        is_telling = is_small(some, suppress_below) or is_small(whole - some, suppress_below)
        return "some" if is_telling else found[0]

    def share(found: re.Match[str]) -> str:
        return f"{'under' if int(found[1]) < _HALF else 'at least'} {_HALF}%"

    detail = _COUNT.sub(lambda found: figure(int(found[0]), suppress_below), detail)
    return _SHARE.sub(share, _PART.sub(part, detail))
