"""The `tocsin` command. Each command imports what it needs when it runs, so `--help` is instant."""

import errno
import gc
import os
import sys

import click

from orchestration.cli import (
    detect,
    engineering,
    evaluate,
    init,
    nowcast,
    results,
    review,
    running,
    scan,
    simulate,
    tree,
)
from orchestration.cli.journal_check import check_journal_first
from orchestration.cli.terminal import WarningPrinter, note
from orchestration.duplicate_names import INSTALLED, assets_of
from tocsin.errors import TocsinError, log

__all__ = ["main"]


@click.group(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(package_name="tocsin")
def tocsin() -> None:
    """Early warning from a health service's records.

    Start with `tocsin demo`, or with `tocsin init DIR --from FILE` and `tocsin run DIR`.
    """
    log.handlers = [WarningPrinter()]
    log.propagate = False


for _command in (
    init.init,
    simulate.simulate,
    running.run,
    running.retract,
    running.removals,
    running.ui,
    running.demo,
    results.alerts,
    results.count,
    results.export,
    results.status,
    engineering.sql,
    engineering.dbt,
    review.console,
    review.report,
    detect.detect,
    nowcast.nowcast,
    scan.scan,
    tree.tree,
    evaluate.backtest,
    evaluate.benchmark,
):
    check_journal_first(_command, is_unattended=_command is running.run)
    tocsin.add_command(_command)


def main() -> None:
    """Run a command. A user's mistake exits 2 with one sentence; a failure of the machine, 1."""
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(encoding="utf-8", errors="replace")  # type: ignore[union-attr]
    gc.set_threshold(50_000)  # the stack's imports make millions of objects, and none is garbage
    try:
        with assets_of(INSTALLED):
            tocsin()
    except TocsinError as error:
        note(f"Error: {error}")
        sys.exit(2)
    except OSError as error:
        where = f": {os.fsdecode(error.filename)}" if error.filename else ""
        note(f"Error: {error.strerror or error}{where}")
        sys.exit(1 if error.errno in (errno.ENOSPC, errno.EIO, None) else 2)
    finally:
        gc.freeze()  # or the interpreter spends seconds looking through them as it exits
