"""Commands that run the pipeline."""

import os
import signal
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

import click

from orchestration.cli.simulate import simulate
from orchestration.cli.terminal import FOLDER, Day, note, progress, say, warn
from tocsin.errors import TocsinError, printable

if TYPE_CHECKING:
    from orchestration.runner import Runner
    from tocsin.ingest.intake import Intake
    from tocsin.periods import Days
    from tocsin.project import Project

_LISTED = 8  # alerts
_LOOPBACK = "127.0.0.1"
_EVERY_ADDRESS = ("0.0.0.0", "::")


@click.command()
@FOLDER
@click.option("--from", "first", type=Day(), help="Redo from this day, even if it is current.")
@click.option("--to", "last", type=Day(), help="Stop after this day.")
def run(folder: Path, first: date | None, last: date | None) -> None:
    """Take new files through Dagster to alerts. By default, every day that is missing or stale."""
    from orchestration.idle import intake_if_idle
    from tocsin.project import Project

    project = Project.open(folder)
    with _explaining_failure(project):
        intake = None if first or last else intake_if_idle(project)
    if intake:
        _finish_idle(project, intake)
        days = None
        refused = intake.refused
    else:
        with working(project) as runner:
            days, refused = bring_up_to_date(runner, first, last)
    _summarize(project, days)
    if refused:
        raise TocsinError("\n".join(refused))


def _finish_idle(project: "Project", intake: "Intake") -> None:
    from tocsin.delivery.outbox import deliver, problems

    _account(project, intake)
    deliver(project)
    for message in problems(project):
        warn(message)


@contextmanager
def working(project: "Project", *, writes: bool = True) -> Iterator["Runner"]:
    """A runner that shows its progress. Unless it `writes`, it holds up no other run."""
    from assets.dbt_process import dbt_ahead
    from tocsin.storage.warehouse import lack_of_room

    ahead = dbt_ahead(project) if writes else nullcontext()
    with _explaining_failure(project), progress() as step, ahead:
        if writes:
            step("Reading the inbox")
        from orchestration.runner import RunFailedError, open_runner

        try:
            with open_runner(project, step, writes=writes) as runner:
                yield runner
        except RunFailedError as error:
            lines = [
                printable(str(error)),
                lack_of_room(project),
                f"Its log is in: tocsin ui {project.root}",
            ]
            raise click.ClickException("\n".join(filter(None, lines))) from None


@contextmanager
def _explaining_failure(project: "Project") -> Iterator[None]:
    """Tell of what Dagster cannot record, such as a full disk."""
    try:
        yield
    except (TocsinError, click.ClickException):
        raise
    except Exception as error:
        from sqlalchemy.exc import OperationalError

        from tocsin.delivery.outbox import tell_of_failure
        from tocsin.storage.warehouse import lack_of_room

        tell_of_failure(project, f"tocsin run stopped ({type(error).__name__}).", "outside")
        if (room := lack_of_room(project)) or isinstance(error, OperationalError):
            cause = getattr(error, "orig", error)
            raise click.ClickException(f"The run could not be stored: {cause}\n{room}") from None
        raise


def bring_up_to_date(
    runner: "Runner", first: date | None, last: date | None
) -> tuple["Days | None", list[str]]:
    """Returns the days that were run, and the messages about mistakes that held up no alert."""
    from assets.intake import clear_results
    from tocsin.delivery.outbox import problems
    from tocsin.reporting.sentences import plural
    from tocsin.storage.ledger import stale_stages
    from tocsin.storage.published import is_published

    intake = runner.ingest()
    if not intake.rows["counted"] and is_published(runner.project, "alerts"):
        _account(runner.project, intake)
        clear_results(runner.project)
        runner.deliver()
        return None, intake.refused
    if intake.refused and not intake.rows["counted"]:
        runner.deliver()
        raise TocsinError("\n".join(intake.refused))
    _account(runner.project, intake)
    mistakes = list(intake.refused)
    if days := runner.plan(first, last):
        runner.progress(f"Running {plural(days.size, 'day')}, {days}")
        try:
            days = runner.daily(days)
        except TocsinError as error:
            if "alerts" in stale_stages(runner.project):
                raise TocsinError("\n".join([*intake.refused, str(error)])) from None
            mistakes.append(str(error))  # it came after the alerts, which are still to be shown
    else:
        runner.deliver()
    for message in problems(runner.project):
        warn(message)
    return days, mistakes


def _account(project: "Project", intake: "Intake") -> None:
    for message in intake.notes:
        warn(message)
    rows = intake.rows
    parts = " + ".join(f"{count:,} {name}" for name, count in rows.items())
    note(f"Rows read: {sum(rows.values()):,} = {parts}")
    if project.extensions.prepared():
        note("Those that prepared_records then drops are `excluded` in the table feed_day.")
    if rows["quarantined"]:
        warn(f"see the rows that cannot be read with: tocsin export {project.root} quarantine")


def _summarize(project: "Project", days: "Days | None") -> None:
    from tocsin.alerting.alerts import WITHDRAWN, read_alerts
    from tocsin.reporting.current import current_report
    from tocsin.reporting.sentences import plural, sentence
    from tocsin.reporting.status import feed_status
    from tocsin.storage.span import read_span

    if not read_span(project):
        say("No record is left.")
        return
    status = feed_status(project)
    everything = read_alerts(project)
    alerts = [alert for alert in everything if alert.status != WITHDRAWN]
    for issue in status.issues:
        is_blind = issue.check == "variation" and issue.latest == status.last_day
        if issue.blocking or is_blind or (days and issue.latest >= days.first):
            outcome = "BLOCKED, with no scores or alerts," if issue.blocking else "flagged"
            what = f"{plural(issue.days, 'day')} {outcome} by the {issue.check} check"
            rest = " For the others: tocsin export DIR data_issues" if issue.days > 1 else ""
            warn(f"{what}. On {issue.latest}, {issue.detail}.{rest}")
    if status.blindness:
        warn(status.blindness)
    if days is None:
        say(f"Everything is up to date, with {plural(len(alerts), 'alert')} in all.")
    else:
        active = [a for a in alerts if a.last_day >= days.first and a.first_day <= days.last]
        say(f"{plural(len(active), 'alert')} for {days}{', the latest:' if active else '.'}")
        for alert in active[-_LISTED:]:
            say(f"  {alert.first_day}  {sentence(alert, project.settings.records_called)}")
        gone = [a for a in everything if a.status == WITHDRAWN and not a.replaced_by]
        if gone := [a for a in gone if a.last_day >= days.first and a.first_day <= days.last]:
            say(f"{plural(len(gone), 'alert')} of these days, raised earlier, now withdrawn.")
    say(f"Report: {current_report(project)}")


@click.command()
@FOLDER
@click.argument("file")
@click.option("--undo", is_flag=True, help="Count the file again.")
def retract(folder: Path, file: str, undo: bool) -> None:
    """Take back a file that was delivered by mistake, and rescore.

    FILE is its name in the inbox, or the start of its digest. Its landed copy is kept.
    """
    from tocsin.ingest.marks import set_retracted
    from tocsin.project import Project

    project = Project.open(folder)
    with _rescoring(project):
        landed = set_retracted(project, file, retracted=not undo)
        say(f"{'Restored' if undo else 'Retracted'} {landed.name} ({landed.short_digest}).")


@click.command()
@FOLDER
@click.argument("file")
@click.option("--accept", is_flag=True, help="Remove the records that it lacks, however many.")
@click.option("--undo", is_flag=True, help="Go on counting them.")
def removals(folder: Path, file: str, accept: bool, undo: bool) -> None:
    """Decide on the earlier records that a delivery lacks, and rescore.

    FILE is its name, or the start of its digest, in the table `removals`. Its own rows count either way.
    """
    from tocsin.ingest.marks import ACCEPT, UNDO, decide
    from tocsin.ingest.removals import dropping_delivery
    from tocsin.project import Project

    if accept == undo:
        raise TocsinError("Give either --accept or --undo.")
    project = Project.open(folder)
    with _rescoring(project):
        landed = dropping_delivery(project, file)
        decide(project, landed.digest, ACCEPT if accept else UNDO)
        outcome = "are removed" if accept else "go on counting"
        say(f"The records that {landed.name} ({landed.short_digest}) lacks {outcome}.")


@contextmanager
def _rescoring(project: "Project") -> Iterator[None]:
    """Hold the project while a delivery is marked, and then run the days that this changes."""
    with working(project) as runner:
        yield
        days, refused = bring_up_to_date(runner, None, None)
    _summarize(project, days)
    for message in refused:
        warn(message)


@click.command()
@FOLDER
@click.option("--host", default="127.0.0.1", help="Dagster's UI has no sign-in: keep it private.")
@click.option("--port", type=click.IntRange(1, 65535), default=3000, help="Of Dagster's UI.")
def ui(folder: Path, host: str, port: int) -> None:
    """Start the Dagster UI and daemon, which watches the inbox and runs every day."""
    from assets.intake import take_in
    from orchestration.instance import serve, use_project
    from tocsin.project import Project
    from tocsin.storage.files import write_text

    project = Project.open(folder)
    for message in take_in(project).refused:  # so that the partitions cover the data
        warn(message)
    os.chdir(use_project(project))
    name = _LOOPBACK if host in _EVERY_ADDRESS else host
    address = f"http://[{name}]:{port}" if ":" in name else f"http://{name}:{port}"
    write_text(project.ui_address, address)
    note(f"Starting Dagster at {address}")
    # Dagster treats SIGTERM as it does SIGINT, which a script's background job starts by ignoring.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    serve(project, host, port)


@click.command()
@click.argument("folder", metavar="[DIR]", required=False, type=click.Path(path_type=Path))
@click.pass_context
def demo(context: click.Context, folder: Path | None) -> None:
    """Simulate calls, run the pipeline, and set the alerts beside the planted events.

    The calls end yesterday. The project is made in DIR, or else in a new temporary folder.
    """
    from tocsin.alerting.alerts import WITHDRAWN, read_alerts
    from tocsin.editing import editing
    from tocsin.evaluation.events import alerts_for, read_events
    from tocsin.project import Project
    from tocsin.reporting.sentences import plural, sentence
    from tocsin.simulation.project import TRUTH_FILE

    folder = folder or Path(tempfile.mkdtemp(prefix="tocsin-demo-"))
    if not (folder / TRUTH_FILE).exists():
        context.invoke(simulate, folder=folder, end=date.today() - timedelta(days=1), ongoing=True)
        with editing(Project.open(folder)) as settings:
            settings["records_called"] = "calls"
    project = Project.open(folder)
    with working(project) as runner:
        bring_up_to_date(runner, None, None)
    alerts = [alert for alert in read_alerts(project) if alert.status != WITHDRAWN]
    others = list(alerts)
    for event in read_events(project.root / TRUTH_FILE):
        where = "".join(
            f", {part}" for part in (event.region, event.subgroup) if part not in ("all", "")
        )
        say(
            f"\nPlanted {event.kind}: {event.substance}{where}, {event.first_day} to {event.last_day}"
        )
        found = alerts_for(event, alerts)
        others = [alert for alert in others if alert not in found]
        for alert in found[:3]:
            day = (alert.first_day - event.first_day).days + 1
            say(f"  alert on day {day}: {sentence(alert, project.settings.records_called)}")
        if len(found) > 3 or not found:
            say(f"  and {plural(len(found) - 3, 'more alert')}" if found else "  no alert")
    say(f"\n{plural(len(others), 'other alert')} in two simulated years.")
    say(f"Report: {project.alerts_page}\nConsole: tocsin console {project.root}")
    say(f"Dagster: tocsin ui {project.root}")
