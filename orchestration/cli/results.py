"""Commands that read what the pipeline published."""

import sys
from contextlib import ExitStack
from pathlib import Path

import click

from orchestration.cli.terminal import FOLDER, NEW_FILE, format_option, say, show, warn
from tocsin.errors import TocsinError

_BRIEF_COLUMNS = [
    "alert_id",
    "first_day",
    "last_day",
    "raised_at",
    "substance",
    "region",
    "observed",
    "expected",
    "severity",
    "status",
    "trend",
    "detectors",
    "subgroup",
    "description",
]
_IF_ANY = ["part_of", "steepest", "caveat"]  # columns that the table has only if some alert does
_MOST_REGION_NAMES = 3
_BATCH_ROWS = 100_000


@click.command()
@FOLDER
@format_option("table", "csv", "json")
def alerts(folder: Path, form: str) -> None:
    """List the alerts, oldest first."""
    from tocsin.alerting.alerts import alert_table
    from tocsin.project import Project
    from tocsin.reporting.sentences import listed
    from tocsin.scoring.scores import SCOPE
    from tocsin.storage.published import require_columns

    table = alert_table(Project.open(folder))
    if form != "table":
        show(table.drop_columns([name for name in SCOPE if name != "spellings"]), form)
        return
    require_columns(table, _BRIEF_COLUMNS + _IF_ANY)
    if len(table):
        names = [
            listed(regions, _MOST_REGION_NAMES) or "all" for regions in table["regions"].to_pylist()
        ]
        table = table.set_column(table.column_names.index("region"), "region", [names])
    filled = [name for name in _IF_ANY if any(table[name].to_pylist())]
    show(table.select(_BRIEF_COLUMNS + filled), form)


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
    headlines = wrong or ["The data is complete and fresh."]
    say("\n".join([*headlines, *stale, *health.facts]))
    sys.exit(bool(wrong))


@click.command()
@FOLDER
@click.argument("table")
@click.option(
    "--format",
    "form",
    type=click.Choice(["csv", "parquet"]),
    help="What to write. [default: parquet if --output ends in .parquet, else csv]",
)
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
    is_named_parquet = output is not None and output.suffix.lower() == ".parquet"
    is_parquet = form == "parquet" if form else is_named_parquet
    if alert and table != "records":
        raise TocsinError("--alert goes with the table `records`.")
    if is_parquet and not output and sys.stdout.isatty():
        raise TocsinError("Parquet is not text. Name a file with --output.")
    with reading(project, table) as db, ExitStack() as stack:
        if alert:
            reader = line_list(project, find_alert(project, alert)).to_reader()
        else:
            order = f"order by {TABLES[table]}" if table in TABLES else ""
            reader = db.sql(f'from "{table}" {order}').to_arrow_reader(_BATCH_ROWS)
        path = output
        if output and (output.is_file() or not output.exists()):  # not a pipe or a device
            path = stack.enter_context(replacing(output.resolve()))
        if is_parquet:
            writer = stack.enter_context(pq.ParquetWriter(path or sys.stdout.buffer, reader.schema))
            for batch in reader:
                writer.write_batch(batch)
        else:
            text = stack.enter_context(path.open("w", encoding="utf-8")) if path else sys.stdout
            write_csv(reader, text)


@click.command()
@FOLDER
@click.option(
    "--where", metavar="EXPR", help="A SQL condition, like: age < 6 and text like '%gumm%'"
)
@click.option("--essence", metavar="QUERY", help="A query of ESSENCE's, like: ^heroin^,or,^narcan^")
@click.option(
    "--per",
    type=click.IntRange(min=1),
    metavar="PEOPLE",
    help="Add each day's rate for so many people, such as 100000. It needs a table of populations.",
)
@format_option("table", "csv", "json")
def count(folder: Path, where: str | None, essence: str | None, per: int | None, form: str) -> None:
    """Count each day's records, or those that meet a condition. A missing day has no count."""
    from tocsin.project import Project
    from tocsin.reporting.counts import count_by_day
    from tocsin.settings.watching import Definition

    if where is not None and essence is not None:
        raise click.UsageError("Give --where or --essence, not both.")
    if where == "":
        raise click.UsageError("--where is empty. Leave it out to count all records.")
    definition = (
        Definition(where=where or "true") if essence is None else Definition(essence=essence)
    )
    show(count_by_day(Project.open(folder), definition, warn, per), form)
