"""Telling a file that goes back to earlier content from an old file that is only seen again."""

from datetime import datetime

from tocsin.ingest.arrivals import Arrival
from tocsin.ingest.landing import Landed
from tocsin.names import natural_order


def is_new_delivery(arrival: Arrival, content: str, landed: list[Landed]) -> bool:
    """Say whether a file whose content is among the `landed` files' has been delivered anew.

    It has if it overwrites other content under its name, or if it has a new name and was written
    after the latest delivery. A file that is only touched or moved has not.
    """
    latest = landed[-1]
    if latest.content == content:
        return False
    if namesakes := [file for file in landed if file.name == arrival.name]:
        return namesakes[-1].content != content
    written_ns = latest.modified_ns or datetime.fromisoformat(latest.landed_at).timestamp() * 1e9
    written = (arrival.modified_ns, natural_order(arrival.name))
    return written > (written_ns, natural_order(latest.name))
