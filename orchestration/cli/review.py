"""Commands for the people who read the alerts."""

import gc
import os
import re
import sys
from datetime import date
from pathlib import Path

import click

from orchestration.cli.terminal import FOLDER, Day, note, say
from tocsin.errors import TocsinError

_GC_THRESHOLD = 700  # allocations between collections


@click.command()
@FOLDER
@click.option("--host", default="127.0.0.1", help="Any but loopback requires sign-in.")
@click.option("--port", type=click.IntRange(1, 65535), default=8000, help="The port to serve on.")
@click.option("--user-header", metavar="NAME", help="The header in which a proxy names the user.")
@click.option(
    "--trusted-proxy",
    "proxies",
    metavar="ADDRESS",
    multiple=True,
    help="The address or network that may send that header. [default: loopback]",
)
def console(
    folder: Path, host: str, port: int, user_header: str | None, proxies: tuple[str, ...]
) -> None:
    """Serve the review console. To require sign-in with a token, set TOCSIN_CONSOLE_TOKEN.

    In a folder that is no project yet, it begins with a page that makes one from a file.
    """
    from tocsin.console.access import TOKEN_VARIABLE, Access, is_loopback
    from tocsin.console.app import serve
    from tocsin.console.new_project import NewProject
    from tocsin.project import SETTINGS_FILE, Project
    from tocsin.scaffold import check_is_free

    access = Access.of(host, os.environ.get(TOKEN_VARIABLE), user_header, proxies)
    root = folder.expanduser().resolve()
    # A folder that has lost only its settings is a project still.
    if not root.is_dir() or (root / SETTINGS_FILE).exists() or (root / ".tocsin").exists():
        serve(Project.open(folder), access, host, port, _ready)
        return
    if user_header or not is_loopback(host):
        raise TocsinError(
            f"{folder} is no project yet, and its set-up page is served only on loopback. "
            "Leave out --host and --user-header, or use tocsin init."
        )
    check_is_free(root)
    run_command = [sys.executable, "-P", "-m", "orchestration.cli", "run"]
    serve(NewProject(root, run_command), access, host, port, _ready)


def _ready(url: str) -> None:
    # A page waits while garbage is collected, so collect little and often, and skip the imports.
    gc.freeze()
    gc.set_threshold(_GC_THRESHOLD)
    note(f"The console is at {url}")


@click.command()
@FOLDER
@click.option("--day", type=Day(), help="Write the digest of this day.")
@click.option("--quarter", metavar="2024-Q1", help="Write the report of this quarter.")
@click.option("--alert", metavar="ID", help="Write the brief of this alert.")
def report(folder: Path, day: date | None, quarter: str | None, alert: str | None) -> None:
    """Write a digest, a quarterly report or a brief. By default, the latest of the first two."""
    from tocsin.alerting.alerts import find_alert
    from tocsin.periods import Quarter
    from tocsin.project import Project
    from tocsin.reporting.brief import write_brief
    from tocsin.reporting.digest import write_digest
    from tocsin.reporting.quarterly import write_quarterly
    from tocsin.reporting.status import covered

    project = Project.open(folder)
    wanted_quarter = None
    if quarter:
        if not (parts := re.fullmatch(r"([12]\d{3})[- ]?q([1-4])", quarter.strip().lower())):
            raise TocsinError(f"{quarter!r} is not a quarter. Write it like 2024-Q1.")
        wanted_quarter = Quarter(int(parts[1]), int(parts[2]))
    elif not day and not alert:
        day = covered(project).last
        wanted_quarter = Quarter.of(day)
    if alert:
        say(str(write_brief(project, find_alert(project, alert))))
    if day:
        say(str(write_digest(project, day)))
    if wanted_quarter:
        say(str(write_quarterly(project, wanted_quarter)))
