"""The values of a source's column `changed`: how far it has been read, and where to read from."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

from tocsin.errors import TocsinError
from tocsin.ingest.databases import plain
from tocsin.reading.dates import FUTURE_MARGIN

_OVERLAP_HOURS = 24
_OVERLAP_UNITS = 100_000
_LONGEST_HOURS = 1_000_000  # further back, a date would leave the calendar
_PARSERS: dict[str, Callable[[str], Any]] = {
    "time": datetime.fromisoformat,
    "date": date.fromisoformat,
    "text": str,
    "number": Decimal,
    "binary": bytes.fromhex,
}


class Stamp(NamedTuple):
    """One such value, as a landed file keeps it."""

    kind: str
    text: str

    @classmethod
    def of(cls, value: Any) -> "Stamp | None":
        """From the value that a driver gives, if it is a time or a number."""
        value = plain(value)
        if isinstance(value, datetime):
            return cls("time", value.isoformat())
        if isinstance(value, date):
            return cls("date", value.isoformat())
        if isinstance(value, int | float | Decimal):
            return cls("number", str(value))
        if isinstance(value, bytes):  # SQL Server's rowversion
            return cls("binary", value.hex())
        return cls("text", value) if _is_time_as_text(value) else None

    @property
    def value(self) -> Any:
        """For comparing."""
        return _PARSERS[self.kind](self.text)

    def is_in_future(self) -> bool:
        """Such a stamp is mistyped. Reading on from it would pass over all real ones."""
        is_time = self.kind in ("time", "date", "text")
        return is_time and self.text[:10] > str(date.today() + FUTURE_MARGIN)

    def floor(self, overlap: float | None) -> Any:
        """The value from which rows are read again."""
        if self.kind == "number":
            return int(self.value) - int(_OVERLAP_UNITS if overlap is None else overlap)
        if self.kind == "binary":
            number = Stamp("number", str(int(self.text, 16))).floor(overlap)
            return max(number, 0).to_bytes(len(self.value))
        hours = min(_OVERLAP_HOURS if overlap is None else overlap, _LONGEST_HOURS)
        if self.kind == "text":
            return str(date.fromisoformat(self.text[:10]) - timedelta(days=-(-hours // 24)))
        return self.value - timedelta(hours=hours)


def newest(values: Sequence[Any]) -> tuple[Stamp | None, bool]:
    """Of values in rising order, and whether any is odd: missing, in the future or no stamp at all."""
    # Only SQLite mixes other values with times, which are text there.
    is_mixed = any(isinstance(value, str) for value in (values[0], values[-1]))
    has_odd = values[0] is None or (is_mixed and not all(map(_is_time_as_text, set(values))))
    for value in reversed(values):
        stamp = Stamp.of(value)
        if stamp and not stamp.is_in_future():
            return stamp, has_odd
        has_odd = True
    if any(value and not Stamp.of(value) for value in values):
        raise TocsinError("`changed` has to be a column of times or of numbers.")
    return None, has_odd


def _is_time_as_text(value: Any) -> bool:
    with suppress(ValueError, TypeError):
        return date.fromisoformat(value[:10]).isoformat() == value[:10]
    return False
