"""Commands that measure how well the detectors do."""

from pathlib import Path
from typing import Any

import click

from orchestration.benchmarks import BENCHMARKS, run_benchmark
from orchestration.cli.running import bring_up_to_date, working
from orchestration.cli.terminal import EXISTING_FILE, FOLDER, format_option, note, say, show, warn
from tocsin.errors import TocsinError


@click.command(epilog=f"Benchmarks: {', '.join(BENCHMARKS)}.")
@click.argument("name", default="all")
@click.argument(
    "data", required=False, type=click.Path(exists=True, file_okay=False, path_type=Path)
)
@format_option("table", "csv", "json")
def benchmark(name: str, data: Path | None, form: str) -> None:
    """Measure the accuracy figures of the docs again: one by NAME, or all.

    DATA is the folder of public data sets. Without it, only the simulated benchmarks can run.
    """
    import pyarrow as pa

    if name not in (*BENCHMARKS, "all"):
        if data or not Path(name).is_dir():
            raise TocsinError(
                f"There is no benchmark {name!r}. Choose from {', '.join(BENCHMARKS)}."
            )
        name, data = "all", Path(name)
    if name == "all" and form != "table":
        raise TocsinError(f"--format {form} holds one table. Name one benchmark.")
    for each in BENCHMARKS if name == "all" else [name]:
        note(f"Measuring {each}")
        try:
            table = pa.Table.from_pandas(run_benchmark(each, data), preserve_index=False)
        except TocsinError as error:
            if name != "all":
                raise
            warn(str(error))
            continue
        if name == "all":
            say(f"\n{each}")
        show(table, form)


@click.command()
@FOLDER
@click.option(
    "--events", type=EXISTING_FILE, help="Known events: first_day, last_day, substance, region."
)
@click.option(
    "--inject", type=click.IntRange(0), help="Simulated events. [default: 200, or 0 with --events]"
)
@click.option("--detector", "detectors", multiple=True, help="Another detector to compare.")
@click.option(
    "--events-a-year", type=click.FloatRange(0, min_open=True), default=4.0, help="For precision."
)
@click.option(
    "--report-dates/--no-report-dates", default=True, help="Use only what was known each day."
)
@click.option("--seed", type=int, default=0)
@format_option("table", "csv", "json")
def backtest(
    folder: Path,
    events: Path | None,
    inject: int | None,
    events_a_year: float,
    form: str,
    **plan: Any,
) -> None:
    """Replay the project's history, to see what each detector and each budget would have found."""
    import pandas as pd
    import pyarrow as pa

    from tocsin.evaluation.metrics import at_budget
    from tocsin.project import Project

    project = Project.open(folder)
    plan |= {"events": events and str(events.resolve()), "detectors": list(plan["detectors"])}
    plan["inject"] = inject if inject is not None else 0 if events else 200
    with working(project) as runner:
        for message in bring_up_to_date(runner, None, None)[1]:
            warn(message)
        page, recommended = runner.backtest(plan, events_a_year)
    table = pd.read_csv(project.reports / "backtest.csv")
    if form == "table":
        table = at_budget(table, project.settings).filter(regex="^(?!.*_(low|high)$)")
    show(pa.Table.from_pandas(table, preserve_index=False), form)
    (say if form == "table" else note)(f"\nReport: {page}\n\nRecommended settings:\n{recommended}")
