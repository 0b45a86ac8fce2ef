"""Handing one message to Apprise. The URLs hold secrets, so nothing that quotes them is kept."""

import logging
import os
import re
from collections import Counter
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from typing import Any

from tocsin.project import Project
from tocsin.settings.operations import Route
from tocsin.storage.warehouse import fingerprint

ANSWER_SECONDS = 30

# Where Apprise's services keep those whom one URL addresses.
_ADDRESS_LISTS = ("targets", "channels", "topics", "phone", "users", "groups", "rooms", "devices")
# Apprise's own splitting drops a URL whose :// is mistyped, or joins it to the one before.
_BETWEEN_URLS = re.compile(r"[\s,;]+(?=\w+://)|[,;]?\s[\s,;]*(?=\w+(?::/|//))")
_WEBHOOKS = ("json", "form", "xml")
_MAIL = "mailto"
# A zero-width space at these places keeps a chat from making a mention or a link.
_LIVE_PLACES = re.compile(r"(?<=[@<])(?=\S)|(?<=\])(?=[(\[:])|(?<=:)(?=//)|(?<=\w\.)(?=[^\W\d]{2})")


@dataclass(frozen=True)
class Message:
    """What is sent."""

    id: str
    """The same on every try, so that a receiver can drop repeats."""
    title: str
    body: str


@dataclass(frozen=True)
class Recipient:
    """One address, channel or webhook of a route."""

    key: str
    """Stays the same when the route's other URLs and addresses change."""
    label: str
    """Where it stands in the route's variable."""
    position: int
    """Of its URL, among those that are usable."""
    service: Any
    """Apprise's, or None for something that is no URL."""

    def send(self, message: Message, project: Project) -> str | None:
        """What went wrong, if anything did."""
        import apprise

        if self.service is None:
            return f"{self.label} is not an Apprise URL"
        service = copy(self.service)  # or Apprise would pause for seconds between messages
        title = " ".join(message.title.split())
        body = message.body
        if service.protocol in _WEBHOOKS:
            service.headers["Idempotency-Key"] = message.id
            service.payload_extras["id"] = message.id
        elif service.protocol != _MAIL:
            title = _inert(title, project)
            body = _inert(body, project)
        # Declared as text, it is escaped for services that read HTML or Markdown.
        if apprise.Apprise(service).notify(body, title, body_format=apprise.NotifyFormat.TEXT):
            return None
        return f"{self.label} refused it, or did not answer"


def recipients(route: Route) -> list[Recipient]:
    """None if the route's variable is not set."""
    for name in ("apprise", "urllib3.connectionpool"):
        logging.getLogger(name).disabled = True
    import apprise

    found = []
    position = 0
    alike: Counter[str] = Counter()
    urls = _BETWEEN_URLS.split(os.environ.get(route.url_env, "").strip(" \t\r\n,;"))
    for number, url in enumerate(filter(None, urls), 1):
        label = f"URL {number} of {route.url_env}"
        if (service := apprise.Apprise.instantiate(url)) is None:
            found.append(
                Recipient(key=f"unusable {number}", label=label, position=-1, service=None)
            )
            continue
        _allow_time(service)
        singles = list(_each_address(service))
        for nth, (address, single) in enumerate(singles, 1):
            identity = fingerprint(service.url_id() or service.url(privacy=True), address)
            alike[identity] += 1  # URLs may differ in their options alone
            recipient = Recipient(
                key=f"{identity} {alike[identity]}",
                label=f"address {nth} in {label}" if len(singles) > 1 else label,
                position=position,
                service=single,
            )
            found.append(recipient)
        position += 1
    return found


def _allow_time(service: Any) -> None:
    """Apprise's 4 s make a slow server's success a failure. A URL's own `rto` and `cto` stand."""
    for name in ("socket_read_timeout", "socket_connect_timeout"):
        if name not in vars(service):
            setattr(service, name, ANSWER_SECONDS)


def _each_address(service: Any) -> Iterator[tuple[object, Any]]:
    """A copy of the service for each, since Apprise does not say which of several has failed."""
    lists = {
        name: addresses
        for name in _ADDRESS_LISTS
        if isinstance(addresses := vars(service).get(name), list) and addresses
    }
    blank: dict[str, object] = {name: [] for name in lists}
    if service.protocol == _MAIL:
        named = {address for _, address in service.targets}
        copied = sorted((service.cc | service.bcc) - named)
        lists["targets"] = [*service.targets, *((False, address) for address in copied)]
        blank |= {"cc": set(), "bcc": set()}
    if not lists:
        yield None, service
    for name, addresses in lists.items():
        for address in addresses:
            single = copy(service)
            vars(single).update(blank | {name: [address]})
            yield address, single


def _inert(text: str, project: Project) -> str:
    """Names come from records. In a chat, only Tocsin's own links may be live."""
    addresses = filter(None, (project.settings.console.url, project.dagster_url))
    own = "|".join(re.escape(address.rstrip("/")) for address in addresses)
    pieces = re.split(rf"(?<!\S)((?:{own})/(?:alerts|runs)/[\w-]+)(?!\S)", text)
    return "".join(
        piece if at % 2 else _LIVE_PLACES.sub("\u200b", piece) for at, piece in enumerate(pieces)
    )
