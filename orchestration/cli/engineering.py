"""Commands that hand a project to SQL and to dbt."""

import sys
from pathlib import Path

import click

from orchestration.cli.terminal import FOLDER, format_option, show

_BATCH_ROWS = 100_000


@click.command()
@FOLDER
@click.argument("query")
@format_option("table", "csv", "json")
def sql(folder: Path, query: str, form: str) -> None:
    """Query the published tables with DuckDB's SQL. It takes no lock, so no run waits for it."""
    from tocsin.project import Project
    from tocsin.queries import querying
    from tocsin.reporting.exports import write_csv, write_json

    with querying(Project.open(folder), query) as rows:
        if form == "table":
            show(rows.to_arrow_table(), form)
        else:
            write = write_csv if form == "csv" else write_json
            write(rows.to_arrow_reader(_BATCH_ROWS), sys.stdout)


@click.command(context_settings={"ignore_unknown_options": True, "allow_interspersed_args": False})
@FOLDER
@click.argument("arguments", metavar="COMMAND...", nargs=-1, required=True, type=click.UNPROCESSED)
def dbt(folder: Path, arguments: tuple[str, ...]) -> None:
    """Run a dbt command on Tocsin's models and the project's own, while holding the project's lock.

    For example: tocsin dbt DIR test --select prepared_records
    """
    from assets.dbt_by_hand import run_dbt
    from tocsin.project import Project

    sys.exit(run_dbt(Project.open(folder), arguments))
