"""`tocsin simulate`: a project of simulated calls."""

from datetime import date, timedelta
from pathlib import Path
from typing import Any

import click

from orchestration.cli.terminal import FOLDER, Day, say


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
@click.option("--ongoing", is_flag=True, help="Let the last event begin a week before the end.")
def simulate(
    folder: Path, days: int, end: date, events: int, ongoing: bool, **world_options: Any
) -> None:
    """Make a project of simulated poison-centre calls, with events planted in them."""
    from tocsin.periods import Days
    from tocsin.simulation.calls import World
    from tocsin.simulation.project import CALLS_FILE, TRUTH_FILE, simulate_project

    world = World(Days(end - timedelta(days=days - 1), end), **world_options)
    project, planted = simulate_project(folder, world, events, ongoing=ongoing)
    say(f"Simulated calls for {world.days}: {project.inbox / CALLS_FILE}")
    say(f"Planted events ({len(planted)}): {project.root / TRUTH_FILE}")
