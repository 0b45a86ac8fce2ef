"""The order of delivery. A refused file keeps its turn, so that it cannot undo later corrections."""

from bisect import insort
from operator import attrgetter

from tocsin.ingest.arrivals import Arrival
from tocsin.ingest.landing import Landed
from tocsin.ingest.lost_files import lost_files
from tocsin.project import Project
from tocsin.storage.journal import open_journal


class DeliveryOrder:
    """Hands out the sequence numbers of one look at the inbox."""

    def __init__(self, project: Project, landed: list[Landed]) -> None:
        self._project = project
        self.landed = list(landed)
        """The files that have landed, in their order."""
        self.lost = lost_files(project)
        """The files whose landed copy has vanished. Their turns stay theirs."""
        self._taken = {file.sequence: file.name for file in landed}
        with open_journal(project) as journal:
            rows = journal.execute("select * from kept_turns").fetchall()
        self._kept = {row["name"]: (row["version"], row["sequence"]) for row in rows}

    def of(self, arrival: Arrival) -> int:
        """The turn that was kept for it, or else the next.

        A repaired file has the turn of the refused one, unless that name is used again and again.
        """
        if arrival.name in self._kept:
            version, sequence = self._kept[arrival.name]
            is_same = version == arrival.version or arrival.name not in self._taken.values()
            if is_same and sequence not in self._taken:
                return sequence
        return self.next()

    def next(self) -> int:
        """The turn after all others."""
        kept = (sequence for _, sequence in self._kept.values())
        return max([0, *self._taken, *kept, *(file.sequence for file in self.lost)]) + 1

    def is_overtaken(self, sequence: int) -> bool:
        """Whether a file with a later turn has landed."""
        return sequence < max(self._taken, default=0)

    def take(self, file: Landed) -> None:
        """Note that a file has landed."""
        self._taken[file.sequence] = file.name
        self.lost = [lost for lost in self.lost if lost.digest != file.digest]
        insort(self.landed, file, key=attrgetter("sequence"))

    def keep(self, arrival: Arrival, sequence: int) -> None:
        """The file was refused."""
        if self._kept.get(arrival.name) != (arrival.version, sequence):
            self._kept[arrival.name] = (arrival.version, sequence)
            with open_journal(self._project, write=True) as journal:
                row = [arrival.name, arrival.version, sequence]
                journal.execute("replace into kept_turns values (?, ?, ?)", row)
