"""What each person may do in the console."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeVar

from tocsin.settings.operations import Roles

Route = TypeVar("Route", bound=Callable[..., Any])

VIEWER = "viewer"
ANALYST = "analyst"
ADMINISTRATOR = "administrator"
ROLES = (VIEWER, ANALYST, ADMINISTRATOR)
"""Each may do all that the ones before it may."""
_GROUP = "group:"

_LEAST_ROLES: dict[object, str] = {}


class Person(NamedTuple):
    """Someone who has signed in."""

    name: str
    groups: tuple[str, ...] = ()
    vouched_by: Literal["provider", "proxy"] | None = None
    """Who says that the name is theirs. With the token, or on loopback, nobody does."""


def role_of(person: Person, roles: Roles) -> str | None:
    """Give the highest role that the settings give a person, if they give any."""
    if not person.vouched_by or (person.vouched_by == "proxy" and roles == Roles()):
        return ADMINISTRATOR
    held = (
        role for role in ROLES[::-1] if any(_names(one, person) for one in getattr(roles, role))
    )
    return next(held, None)


def _names(entry: str, person: Person) -> bool:
    if entry.startswith(_GROUP):
        return _plain(entry.removeprefix(_GROUP)) in map(_plain, person.groups)
    if entry.startswith("*@"):
        return _plain(person.name).endswith(_plain(entry[1:]))
    return entry == "*" or _plain(entry) == _plain(person.name)


def _plain(name: str) -> bytes:
    """Only ASCII's letters lose their case, so that no other letter can pass for one of them."""
    return name.strip().encode(errors="replace").lower()


def reaches(role: str | None, least: str) -> bool:
    """Say whether a role may do what `least` may."""
    return role in ROLES[ROLES.index(least) :]


def open_to(least: str) -> Callable[[Route], Route]:
    """Mark a route for this role and those above it. One with no mark is for administrators."""

    def mark(route: Route) -> Route:
        _LEAST_ROLES[route] = least
        return route

    return mark


def least_role(route: object) -> str:
    """Give the lowest role that may use a route."""
    return _LEAST_ROLES.get(route, ADMINISTRATOR)
