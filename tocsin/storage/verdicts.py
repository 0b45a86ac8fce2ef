"""The verdicts that a run works with. They are copied from the journal before it starts."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from pydantic import TypeAdapter

from tocsin.periods import Days
from tocsin.storage.warehouse import Connection, transaction


@dataclass(frozen=True, order=True)
class Verdict:
    """What an alert was about when a person judged it, and whether it was real."""

    first_day: date
    since: date
    until: date
    substance: str
    regions: tuple[str, ...]
    records: tuple[str, ...]
    description: str
    is_series: bool
    confirmed: bool

    @property
    def is_outbreak(self) -> bool:
        """Whether baselines are to learn nothing from its days."""
        return self.confirmed and self.is_series


_AS_JSON = TypeAdapter(list[Verdict])


def store_verdicts(db: Connection, verdicts: Iterable[Verdict], span: Days) -> None:
    """Keep those that change results, each under the first day that it makes stale."""
    by_day = defaultdict(list)
    for verdict in verdicts:
        if verdict.records or verdict.is_outbreak:
            day = max(min(verdict.first_day, verdict.until), span.first)
            by_day[day].append(verdict)
    with transaction(db):
        db.execute("delete from raw.verdicts")
        for day, listed in by_day.items():
            text = _AS_JSON.dump_json(listed).decode()
            db.execute("insert into raw.verdicts values (?, ?)", [day, text])


def stored_verdicts(db: Connection) -> list[Verdict]:
    """The verdicts that were stored, oldest first."""
    rows = db.sql("select verdicts from raw.verdicts order by day").fetchall()
    return [verdict for (text,) in rows for verdict in _AS_JSON.validate_json(text)]
