"""Which substances, or regions, lie under which wider names."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from tocsin.names import ALL, UNKNOWN, value_key
from tocsin.watching.clashes import MARK
from tocsin.watching.patterns import literal, literals
from tocsin.watching.values import key_sql

_AND_MORE = "*"  # ends the name of a branch of codes


@dataclass(frozen=True)
class Hierarchy:
    """From a table, or from the `lengths` of codes' prefixes. A *branch* is a name with others under it.

    Each rule stands in Python and in SQL.
    """

    above: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For each name in the table, all the branches that it lies under."""
    lengths: tuple[int, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.above or self.lengths)

    def key(self, name: str) -> str:
        """The form in which a record's name is looked up."""
        if self.lengths:
            return name.upper().replace(".", "").removesuffix(_AND_MORE)
        return value_key(name)

    def key_sql(self, value: str) -> str:
        """The same."""
        if self.lengths:
            return f"replace(upper(nullif(nullif({value}, '{ALL}'), '{UNKNOWN}')), '.', '')"
        return key_sql(value)

    def is_branch(self, name: str) -> bool:
        """As it is spelled in the series."""
        if self.lengths:
            return name.endswith(_AND_MORE) and len(name) - 1 in self.lengths
        return name in self._keys_under

    def branch_named(self, name: str) -> str | None:
        """The branch, from any of its spellings."""
        key = self.key(name)
        found = [key + _AND_MORE] if name.endswith(_AND_MORE) else self.holding(name)
        return next((one for one in found if self.is_branch(one) and self.key(one) == key), None)

    def holding(self, name: str) -> tuple[str, ...]:
        """The branches that count a name's records, its own too."""
        if name in (ALL, UNKNOWN):
            return ()
        key = self.key(name.removesuffix(MARK))
        if self.lengths:
            return tuple(key[:length] + _AND_MORE for length in self.lengths if length <= len(key))
        return self.by_key.get(key, ())

    def holding_sql(self, value: str) -> str:
        """The same, for codes."""
        key = self.key_sql(value)
        return (
            f"[left({key}, n) || '{_AND_MORE}' for n in {list(self.lengths)} if n <= length({key})]"
        )

    def holds_sql(self, branch: str, value: str) -> str:
        """Whether a name lies under a branch, or is its own."""
        if self.lengths:
            return (
                f"coalesce(starts_with({self.key_sql(value)}, {literal(self.key(branch))}), false)"
            )
        return f"list_contains({literals(self._keys_under[branch])}, {self.key_sql(value)})"

    def under(self, names: Iterable[str]) -> dict[str, frozenset[str]]:
        """For each branch, those of these names that it holds, and itself."""
        found: dict[str, set[str]] = {}
        for name in names:
            for branch in self.holding(name):
                found.setdefault(branch, {branch}).add(name)
        return {branch: frozenset(held) for branch, held in found.items()}

    def members(self, wanted: Sequence[str], names: Iterable[str]) -> list[str]:
        """The `wanted` names, with those of `names` that lie under one that is a branch."""
        branches = set(filter(self.is_branch, wanted))
        under = [name for name in names if branches and not branches.isdisjoint(self.holding(name))]
        return list(dict.fromkeys([*wanted, *under]))

    @cached_property
    def by_key(self) -> dict[str, tuple[str, ...]]:
        """What `holding` gives for each key of a table."""
        branches = {branch for held_by in self.above.values() for branch in held_by}
        own = {self.key(name): (name, *self.above[name]) for name in self.above if name in branches}
        # Where district 1 lies in zone 01, a record has the district.
        return own | {
            self.key(name): held_by for name, held_by in self.above.items() if name not in branches
        }

    @cached_property
    def _keys_under(self) -> dict[str, list[str]]:
        keys: dict[str, list[str]] = {}
        for key, branches in self.by_key.items():
            for branch in branches:
                keys.setdefault(branch, []).append(key)
        return keys
