"""What the console remembers of signing in. A restart forgets it."""

import math
import secrets
import time
from ipaddress import ip_network
from typing import NamedTuple

from tocsin.console.roles import Person

SESSION_SECONDS = 12 * 3600
_FREE_GUESSES = 5
_LONGEST_WAIT_SECONDS = 60  # it doubles from one second with each further guess
_FORGOTTEN_SECONDS = 3600
_IPV6_PREFIX = 64  # one machine may have all the addresses of such a network


class Sessions:
    """Who is signed in. A cookie only names a session, so a copy of it dies with that."""

    def __init__(self) -> None:
        self._users: dict[str, tuple[Person, float]] = {}

    def start(self, user: Person) -> str:
        """Returns the new session's id."""
        for session in list(self._users):
            if not self.user(session):
                self.end(session)
        session = secrets.token_urlsafe()
        self._users[session] = (user, time.monotonic() + SESSION_SECONDS)
        return session

    def user(self, session: str) -> Person | None:
        """None once the session has ended."""
        user, end = self._users.get(session, (None, 0))
        return user if time.monotonic() < end else None

    def end(self, session: str) -> None:
        """Sign out."""
        self._users.pop(session, None)


class _Wrong(NamedTuple):
    """One address's guesses."""

    guesses: int = 0
    latest_at: float = 0
    latest_hash: int = 0


class Guesses:
    """The wrong tokens that each address has given."""

    def __init__(self) -> None:
        self._wrong: dict[str, _Wrong] = {}

    def seconds_to_wait(self, address: str) -> int:
        """Until the address may give a token again, right or wrong."""
        wrong = self._wrong.get(_network(address), _Wrong())
        if wrong.guesses < _FREE_GUESSES:
            return 0
        wait = min(2 ** (wrong.guesses - _FREE_GUESSES), _LONGEST_WAIT_SECONDS)
        return max(math.ceil(wrong.latest_at + wait - time.monotonic()), 0)

    def note_wrong(self, address: str, token: str) -> None:
        """The same one again is no guess, so a script with an old token locks nobody out."""
        now = time.monotonic()
        self._wrong = {
            network: wrong
            for network, wrong in self._wrong.items()
            if now - wrong.latest_at < _FORGOTTEN_SECONDS
        }
        earlier = self._wrong.get(_network(address), _Wrong())
        if not earlier.guesses or earlier.latest_hash != hash(token):
            self._wrong[_network(address)] = _Wrong(earlier.guesses + 1, now, hash(token))


def _network(address: str) -> str:
    is_ipv6 = ":" in address and "." not in address
    return str(ip_network((address, _IPV6_PREFIX), strict=False)) if is_ipv6 else address
