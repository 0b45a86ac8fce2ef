"""Commands that measure how well the detectors do."""

from pathlib import Path

import click

from orchestration.cli.terminal import format_option, note, say, show, warn
from tocsin.errors import TocsinError
from tocsin.evaluation.benchmarks import BENCHMARKS, run_benchmark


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
