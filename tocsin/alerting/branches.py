"""The branches of a feed's hierarchies, as scopes."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

from tocsin.alerting.scopes import Scope
from tocsin.names import ALL
from tocsin.scoring.feed import Feed
from tocsin.scoring.scores import Score, Under

_KEPT_SCOPES = 4096


class Branches:
    """A branch's scope has its own name and all that lie under it. So it holds theirs, as a set."""

    def __init__(self, feed: Feed) -> None:
        watchlist = feed.watchlist
        series = feed.series
        self._hierarchies = {"substances": watchlist.substances, "regions": watchlist.regions}
        named = (name for name in set(series.substances) if not watchlist.condition(name))
        self._under = {
            "substances": watchlist.substances.under(named),
            "regions": watchlist.regions.under(set(series.regions)),
        }
        self.heads = lru_cache(_KEPT_SCOPES)(self._heads)

    def narrowed(self, scope: Scope, field: str, name: str) -> Scope:
        """With just this substance, or this region."""
        return scope._replace(**{field: self._under[field].get(name, frozenset([name]))})

    def marked(self, found: Score) -> Score:
        """With what lies under its substance and its region."""
        names = {
            "substances": ALL if found.spellings else found.substance,
            "regions": found.regions[0] if len(found.regions) == 1 else ALL,
        }
        under = Under(*(self._under[field].get(name, frozenset()) for field, name in names.items()))
        return replace(found, under=under)

    def above(self, scope: Scope) -> Iterator[Scope]:
        """The scopes that have a wider branch in place of its substances or regions, narrowest first."""
        for field, hierarchy in self._hierarchies.items():
            names = getattr(scope, field)
            holding = hierarchy.holding(min(names)) if names else ()
            for branch in sorted(holding, key=lambda name: (-len(hierarchy.holding(name)), name)):
                if self._under[field].get(branch, frozenset()) > names:
                    yield self.narrowed(scope, field, branch)

    def _heads(self, scope: Scope) -> Scope:
        """The names whose series count a scope's records: those that lie under no other of its names."""
        return Scope(
            *(
                frozenset(
                    name for name in names if names.isdisjoint({*tree.holding(name)} - {name})
                )
                for names, tree in zip(scope, self._hierarchies.values(), strict=True)
            )
        )
