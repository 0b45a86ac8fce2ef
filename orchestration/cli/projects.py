"""Commands that make a project."""

import shlex
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import click

from orchestration.cli.terminal import DATE_ORDER, EXISTING_FILE, FOLDER, Day, say, warn
from tocsin.errors import TocsinError


@click.command()
@FOLDER
@click.option("--from", "sample", required=True, type=EXISTING_FILE, help="A file of records.")
@click.option("--date", "time", metavar="COL", help="The column of dates, or dates and times.")
@click.option("--count", metavar="COL", help="The column of counts, if the file is aggregated.")
@click.option("--substance", metavar="COL", help="The column of substances.")
@click.option("--region", metavar="COL", help="The column of regions.")
@click.option("--id", metavar="COL", help="The column that identifies a record.")
@DATE_ORDER
@click.option("--timezone", metavar="ZONE", help="Such as America/New_York.")
@click.option("--encoding", help="Of a file that is not Unicode, such as cp1250.")
@click.option("--country", metavar="CODE", help="Whose public holidays apply, such as US.")
def init(folder: Path, sample: Path, country: str | None, **columns: str | None) -> None:
    """Make a project from a file of records, guessing what is not given."""
    from tocsin.reading.guess import guess_settings
    from tocsin.scaffold import create_project
    from tocsin.settings import validate_settings

    given = {name: value for name, value in columns.items() if value}
    calendar = {"calendar": {"country": country}} if country else {}
    validate_settings({"records": {"time": ""} | given} | calendar, "the options")
    try:
        values = guess_settings(sample, given, lambda message: warn(f"{sample.name}: {message}"))
    except TocsinError as error:
        raise TocsinError(f"{sample} cannot be read: {error}") from None
    project = create_project(folder, values | calendar, sample)
    records = values["records"]
    features = {name: feature["column"] for name, feature in records.pop("features").items()}
    say(f"Made {project.root / 'tocsin.toml'}")
    chosen = records | features | {"period": project.settings.period}
    for name, value in chosen.items():
        shown = ", ".join(value) if isinstance(value, list) else value
        remark = "" if name in given else "  (guessed)"
        say(f"  {name:<20} {shown}{remark}")
    for name in ("substance", "region"):
        if name not in records:
            say(f"  {name:<20} none found, so there is one, named all")
    say(f"Correct it if need be, then: tocsin run {shlex.quote(str(folder))}")


@click.command()
@FOLDER
@click.option("--days", type=click.IntRange(1, 14_000), default=730, help="How many days of calls.")
@click.option(
    "--calls-per-day", type=click.FloatRange(0.1, 1e6), default=120.0, help="On an ordinary day."
)
@click.option(
    "--substances", type=click.IntRange(1, 10_000), default=8, help="How many substances."
)
@click.option("--regions", type=click.IntRange(1, 20_000), default=9, help="How many regions.")
@click.option("--events", type=click.IntRange(0, 1000), default=4, help="How many to plant.")
@click.option("--end", type=Day(), default="2025-12-31", help="The last day.")
@click.option(
    "--seed", type=click.IntRange(0), default=0, help="The same seed gives the same calls."
)
def simulate(folder: Path, days: int, end: date, events: int, **world_options: Any) -> None:
    """Make a project of simulated poison-centre calls, with events planted in them."""
    from tocsin.periods import Days
    from tocsin.simulation.calls import World
    from tocsin.simulation.project import CALLS_FILE, TRUTH_FILE, simulate_project

    world = World(Days(end - timedelta(days=days - 1), end), **world_options)
    project, planted = simulate_project(folder, world, events)
    say(f"Simulated calls for {world.days}: {project.inbox / CALLS_FILE}")
    say(f"Planted events ({len(planted)}): {project.root / TRUTH_FILE}")
