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
    """Makes a branch's scope from its own name and all those under it, so that it holds their scopes."""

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
        """Narrow a scope to one substance or one region, which may be a branch."""
        return scope._replace(**{field: self._under[field].get(name, frozenset([name]))})

    def marked(self, found: Score) -> Score:
        """Fill in the names that lie under a score's substance and region."""
        names = {
            "substances": ALL if found.spellings else found.substance,
            "regions": found.regions[0] if len(found.regions) == 1 else ALL,
        }
        under = Under(*(self._under[field].get(name, frozenset()) for field, name in names.items()))
        return replace(found, under=under)

    def above(self, scope: Scope) -> Iterator[Scope]:
        """Widen a scope to each branch that holds its substances or regions, the narrowest first."""
        for field, hierarchy in self._hierarchies.items():
            names = getattr(scope, field)
            holding = hierarchy.holding(min(names)) if names else ()
            for branch in sorted(holding, key=lambda name: (-len(hierarchy.holding(name)), name)):
                if self._under[field].get(branch, frozenset()) > names:
                    yield self.narrowed(scope, field, branch)

    def _heads(self, scope: Scope) -> Scope:
        """Keep the names of a scope that lie under none of its others. Their series count its records."""
        return Scope(
            *(
                frozenset(
                    name for name in names if names.isdisjoint({*tree.holding(name)} - {name})
                )
                for names, tree in zip(scope, self._hierarchies.values(), strict=True)
            )
        )
