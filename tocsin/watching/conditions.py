"""A user's condition on records, once it is checked."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Condition:
    """`sql` is made of Tocsin's own pieces and of literals, so it reads nothing but a record.

    It may be null, which is not met.
    """

    sql: str
    reads: frozenset[str]
    """The columns of `records`."""
    cells: tuple[str, ...] = ()
    """The files' other columns that it names, which may be misspelled."""
    features: tuple[str, ...] = ()
    """The features that it names."""
    columns: tuple[str, ...] = ()
    """The files' columns without which a record cannot be judged."""
    doubts: tuple[str, ...] = ()
    """What was taken as written, but looks like a slip."""
    tests: tuple[tuple[str, str], ...] = ()
    """Each of its tests, as it was written and as SQL. One that no record passes may be a slip."""
