"""`tocsin nowcast`: the counts that recent periods will end with, of a project or a plain file."""

from datetime import date
from pathlib import Path
from typing import Any

import click

from orchestration.cli.reading import choices_of, reading_options, warning_about
from orchestration.cli.terminal import NEW_FILE, Day, format_option, show, warn
from tocsin.errors import TocsinError


@click.command()
@click.argument("source", metavar="FILE|DIR", type=click.Path(exists=True, path_type=Path))
@click.option(
    "--as-of", type=Day(), help="Use what was reported by then. [default: the last report]"
)
@click.option("--replay-from", type=Day(), help="Give a nowcast for every period from this day on.")
@click.option(
    "--window", type=click.IntRange(1, 1000), default=1, help="The periods that each row adds up."
)
@click.option(
    "--max-delay",
    type=click.IntRange(1),
    help="The periods after which a count is final. [default: when 99% of records are in]",
)
@format_option("table", "csv", "json")
@click.option("--plot", type=NEW_FILE, help="Write a chart: .html, .svg, .png or .pdf.")
@click.option(
    "--value", "count", metavar="COL", multiple=True, help="The column of counts, or none."
)
@click.option(
    "--by",
    metavar="COL",
    multiple=True,
    help="A column that tells the series apart, or substance or region.",
)
@click.option(
    "--period",
    type=click.Choice(["day", "week", "month"]),
    help="What is nowcast. Guessed if not given.",
)
@reading_options
def nowcast(
    source: Path,
    as_of: date | None,
    replay_from: date | None,
    window: int,
    max_delay: int | None,
    form: str,
    plot: Path | None,
    aliases: Path | None,
    **flags: Any,
) -> None:
    """Estimate the counts that the latest periods will have once their late records are in.

    Each row has the count so far and quantiles of the final one. A week or a month is named by its
    last day. The options from --value on say how to read a FILE. A project has its own settings.
    """
    import pyarrow as pa

    from tocsin.delays.nowcasts import Request
    from tocsin.delays.sources import nowcast_file, nowcast_project
    from tocsin.project import Project
    from tocsin.reading.aliases import read_aliases

    request = Request(as_of=as_of, replay_from=replay_from, window=window, max_delay=max_delay)
    choices = choices_of(flags)
    if plot:
        from tocsin.reporting import plots

        plots.check_plot_name(plot)
    if source.is_dir():
        if aliases or choices != choices_of({}):
            raise TocsinError(
                "A project is read as its tocsin.toml says. Leave out the file's options."
            )
        table = nowcast_project(Project.open(source), request)
    else:
        other_names = read_aliases(aliases, choices.encoding, warn) if aliases else {}
        table = nowcast_file(source, choices, other_names, warning_about(source), request)
    if plot:
        plots.write_nowcast_plot(table, source.resolve().name, plot)
    show(pa.Table.from_pandas(table, preserve_index=False), form)
