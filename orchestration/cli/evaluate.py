"""Commands that measure how well the detectors do."""

from pathlib import Path

import click

from benchmarks.accuracy import BENCHMARKS, run_benchmark
from orchestration.cli.running import bring_up_to_date, working
from orchestration.cli.terminal import EXISTING_FILE, FOLDER, format_option, note, say, show, warn
from tocsin.errors import TocsinError

_INJECTED_EVENTS = 200  # when no events are known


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
        data = Path(name)  # `tocsin benchmark DATA`
        name = "all"
    if name == "all" and form != "table":
        raise TocsinError(f"--format {form} holds one table. Name one benchmark.")
    chosen = list(BENCHMARKS) if name == "all" else [name]
    for each in chosen:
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
@click.option("--seed", type=int, default=0, help="Of the simulated events.")
@format_option("table", "csv", "json")
def backtest(
    folder: Path,
    events: Path | None,
    inject: int | None,
    events_a_year: float,
    detectors: tuple[str, ...],
    report_dates: bool,
    seed: int,
    form: str,
) -> None:
    """Replay the project's history, to see what each detector and each budget would have found."""
    import pandas as pd
    import pyarrow as pa

    from tocsin.evaluation.metrics import at_budget
    from tocsin.project import Project
    from tocsin.reporting.backtest import RECOMMENDED_FILE, without_intervals

    project = Project.open(folder)
    if inject is None:
        inject = 0 if events else _INJECTED_EVENTS
    plan = {
        "events": str(events.resolve()) if events else None,
        "inject": inject,
        "detectors": list(detectors),
        "report_dates": report_dates,
        "seed": seed,
    }
    with working(project) as runner:
        _, refused = bring_up_to_date(runner, None, None)
        for message in refused:
            warn(message)
    with working(project, writes=False) as runner:
        runner.backtest(plan, events_a_year)
    table = pd.read_csv(project.reports / "backtest.csv")
    if form == "table":
        table = without_intervals(at_budget(table, project.settings))
    show(pa.Table.from_pandas(table, preserve_index=False), form)
    tell = say if form == "table" else note  # CSV and JSON have stdout to themselves
    if (changes := project.reports / "backtest_changes.csv").exists():
        total = pd.read_csv(changes).iloc[-1]
        tell(
            f"\nOf {total['trials']} simulated changes of the feed, {total['quiet']} raised no medium "
            f"or high alert. Events found during them: {total['found']}; the same events without "
            f"them: {total['found_without']}."
        )
    recommended = (project.reports / RECOMMENDED_FILE).read_text(encoding="utf-8").strip()
    tell(f"\nReport: {project.reports / 'backtest.html'}\n\nRecommended settings:\n{recommended}")
