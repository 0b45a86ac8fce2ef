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
@click.option(
    "--oidc-issuer", metavar="URL", help="Sign people in through this provider of OpenID Connect."
)
@click.option(
    "--oidc-client",
    metavar="ID",
    help="The console's id there. Its secret goes in TOCSIN_OIDC_SECRET.",
)
@click.option("--user-header", metavar="NAME", help="The header in which a proxy names the user.")
@click.option(
    "--groups-header",
    metavar="NAME",
    help="The header in which it lists their groups, with commas.",
)
@click.option(
    "--trusted-proxy",
    "proxies",
    metavar="ADDRESS",
    multiple=True,
    help="The address or network that may send those headers. [default: loopback]",
)
def console(
    folder: Path,
    host: str,
    port: int,
    oidc_issuer: str | None,
    oidc_client: str | None,
    user_header: str | None,
    groups_header: str | None,
    proxies: tuple[str, ...],
) -> None:
    """Serve the review console. To require sign-in with a token, set TOCSIN_CONSOLE_TOKEN.

    In a folder that is no project yet, it begins with a page that makes one from a file.
    """
    from tocsin.console.access import TOKEN_VARIABLE, Access, is_loopback
    from tocsin.console.app import serve
    from tocsin.console.new_project import NewProject
    from tocsin.console.provider import SECRET_VARIABLE, Provider
    from tocsin.project import SETTINGS_FILE, Project
    from tocsin.scaffold import check_is_free
    from tocsin.settings.operations import Roles

    provider = None
    if oidc_issuer and oidc_client:
        provider = Provider(oidc_issuer, oidc_client, os.environ.get(SECRET_VARIABLE))
    elif oidc_issuer or oidc_client:
        raise TocsinError("--oidc-issuer and --oidc-client go together.")
    access = Access.of(
        host,
        token=os.environ.get(TOKEN_VARIABLE),
        user_header=user_header,
        groups_header=groups_header,
        proxies=proxies,
        provider=provider,
    )
    root = folder.expanduser().resolve()
    # A folder that has lost only its settings is a project still.
    if not root.is_dir() or (root / SETTINGS_FILE).exists() or (root / ".tocsin").exists():
        project = Project.open(folder)
        if provider and project.settings.console.roles == Roles():
            raise TocsinError(
                f"Nobody could use the console. In {SETTINGS_FILE}, under [console.roles], "
                'write at least: administrator = ["YOUR MAIL ADDRESS"]'
            )
        serve(project, access, host, port, _ready)
        return
    if user_header or provider or not is_loopback(host):
        raise TocsinError(
            f"{folder} is no project yet, and its set-up page is served only on loopback. "
            "Leave out --host, --oidc-issuer and --user-header, or use tocsin init."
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
@click.option(
    "--week", type=Day(), help="Write the situation report of this day's week, and its PDF."
)
@click.option("--quarter", metavar="2024-Q1", help="Write the report of this quarter.")
@click.option("--alert", metavar="ID", help="Write the brief of this alert.")
def report(
    folder: Path, day: date | None, week: date | None, quarter: str | None, alert: str | None
) -> None:
    """Write a digest, a weekly or quarterly report, or a brief. By default, the latest digest and quarter."""
    from tocsin.alerting.alerts import find_alert
    from tocsin.periods import Quarter
    from tocsin.project import Project
    from tocsin.reporting.brief import write_brief
    from tocsin.reporting.digest import write_digest
    from tocsin.reporting.quarterly import write_quarterly
    from tocsin.reporting.status import covered
    from tocsin.reporting.weekly import write_weekly

    project = Project.open(folder)
    wanted_quarter = None
    if quarter:
        if not (parts := re.fullmatch(r"([12]\d{3})[- ]?q([1-4])", quarter.strip().lower())):
            raise TocsinError(f"{quarter!r} is not a quarter. Write it like 2024-Q1.")
        wanted_quarter = Quarter(int(parts[1]), int(parts[2]))
    elif not (day or week or alert):
        day = covered(project).last
        wanted_quarter = Quarter.of(day)
    if alert:
        say(str(write_brief(project, find_alert(project, alert))))
    if day:
        say(str(write_digest(project, day)))
    if week:
        page = write_weekly(project, week)
        say(f"{page}\n{page.with_suffix('.pdf')}")
    if wanted_quarter:
        say(str(write_quarterly(project, wanted_quarter)))
