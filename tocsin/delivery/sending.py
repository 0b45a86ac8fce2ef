"""Handing one message to Apprise. The URLs hold secrets, so nothing that quotes them is kept."""

import logging
import os

from tocsin.settings.operations import Route


def send(route: Route, title: str, body: str, reached: list[int]) -> tuple[list[int], str | None]:
    """Send to the route's URLs, except those at the positions `reached` by an earlier try.

    Returns all positions that have been reached, and what went wrong with any other.
    """
    for name in ("apprise", "urllib3.connectionpool"):
        logging.getLogger(name).disabled = True
    import apprise

    if not (urls := os.environ.get(route.url_env, "").strip()):
        return reached, f"the environment variable {route.url_env} is not set"
    services = apprise.Apprise()
    reached = list(reached)
    problem = None
    if not services.add(urls):
        problem = f"{route.url_env} holds something that is not an Apprise URL"
    for position, service in enumerate(services):
        if position in reached:
            continue
        # Declared as text, it is escaped for services that read HTML or Markdown.
        if apprise.Apprise(service).notify(
            body, " ".join(title.split()), body_format=apprise.NotifyFormat.TEXT
        ):
            reached.append(position)
        else:
            problem = f"URL {position + 1} of {route.url_env} refused it, or did not answer"
    return reached, problem
