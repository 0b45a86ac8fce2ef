"""Commands that read what the pipeline published."""

import sys
from contextlib import ExitStack
from pathlib import Path

import click

from orchestration.cli.terminal import FOLDER, NEW_FILE, format_option, say, show
from tocsin.errors import TocsinError


@click.command()
@FOLDER
@format_option("table", "csv", "json")
def alerts(folder: Path, form: str) -> None:
    """List the alerts, oldest first."""
    from tocsin.alerting.alerts import alert_table
    from tocsin.project import Project
    from tocsin.reporting.sentences import listed
    from tocsin.scoring.candidates import SCOPE

    table = alert_table(Project.open(folder))
    if form == "table" and len(table):
        names = [listed(regions, 3) or "all" for regions in table["regions"].to_pylist()]
        table = table.set_column(table.column_names.index("region"), "region", [names])
    brief = [*table.column_names[:7], "severity", "status", "detectors", "subgroup", "description"]
    show(table.select(brief) if form == "table" else table.drop_columns(SCOPE), form)


@click.command()
@FOLDER
def status(folder: Path) -> None:
    """Say whether the data is complete and fresh, what is stale, and what could not be sent.

    It exits 1 if anything is wrong, so a monitor can call it.
    """
    from tocsin.delivery.outbox import problems
    from tocsin.project import Project
    from tocsin.reporting.health import feed_health
    from tocsin.storage.ledger import stale_stages

    project = Project.open(folder)
    health = feed_health(project)
    wrong = health.problems + problems(project)
    stale = [f"  {stage}: stale from {day}" for stage, day in stale_stages(project).items()]
    say("\n".join([*(wrong or ["The data is complete and fresh."]), *stale, *health.facts]))
    sys.exit(bool(wrong))


@click.command()
@FOLDER
@click.argument("table")
@click.option("--format", "form", type=click.Choice(["csv", "parquet"]), help="[default: csv]")
@click.option("--output", type=NEW_FILE, help="The file to write, instead of stdout.")
@click.option("--alert", metavar="ID", help="With the table `records`: those that an alert counts.")
def export(
    folder: Path, table: str, form: str | None, output: Path | None, alert: str | None
) -> None:
    """Write a table, such as substance_day, baselines, scores, alerts, records or quarantine."""
    import pyarrow.parquet as pq

    from tocsin.alerting.alerts import find_alert
    from tocsin.alerting.records import line_list
    from tocsin.project import Project
    from tocsin.reporting.exports import write_csv
    from tocsin.storage.files import replacing
    from tocsin.storage.published import TABLES, reading

    project = Project.open(folder)
    parquet = form == "parquet" or (not form and output and output.suffix.lower() == ".parquet")
    if alert and table != "records":
        raise TocsinError("--alert goes with the table `records`.")
    if parquet and not output and sys.stdout.isatty():
        raise TocsinError("Parquet is not text. Name a file with --output.")
    with reading(project, table) as db, ExitStack() as stack:
        rows = db.sql(f"from {table} order by {TABLES[table]}")
        reader = (
            line_list(project, find_alert(project, alert)).to_reader()
            if alert
            else rows.to_arrow_reader(100_000)
        )
        path = output
        if output and (output.is_file() or not output.exists()):  # not a pipe or a device
            path = stack.enter_context(replacing(output.resolve()))
        if parquet:
            writer = stack.enter_context(pq.ParquetWriter(path or sys.stdout.buffer, reader.schema))
            for batch in reader:
                writer.write_batch(batch)
        else:
            text = stack.enter_context(path.open("w", encoding="utf-8")) if path else sys.stdout
            write_csv(reader, text)
