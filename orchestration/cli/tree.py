"""`tocsin tree`: a tree scan of plain files, with no project."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from orchestration.cli.terminal import DATE_ORDER, EXISTING_FILE, format_option, note, show, warn
from tocsin.errors import TocsinError

if TYPE_CHECKING:
    import pandas as pd

    from detectors.arrays import Ints
    from detectors.scan.tree import TreeScan
    from tocsin.reading.satscan import Precision
    from tocsin.reading.tree_cases import Model
    from tocsin.reading.trees import Above
    from tocsin.settings.records import DateOrder

_MOST_STEPS = 20_000
_MOST_NAMES = 5
_UNITS = {"generic": "D", "day": "D", "month": "M", "year": "Y"}


@click.command()
@click.option("--tree", "tree_file", required=True, type=EXISTING_FILE, help="Node, parent.")
@click.option(
    "--cases", required=True, type=EXISTING_FILE, help="Node, cases, and a population or a day."
)
@click.option(
    "--model",
    type=click.Choice(["poisson", "temporal"]),
    help="Cases against populations, or a rise in time. [default: as the cases' columns suggest]",
)
@click.option(
    "--prospective", is_flag=True, help="With temporal: a rise has to reach the last day."
)
@click.option(
    "--max-days", type=click.IntRange(1), help="The longest rise. [default: half the period]"
)
@click.option(
    "--min-share",
    type=click.FloatRange(0, 1),
    default=0.0,
    help="The shortest rise, as a share of the days up to its end.",
)
@click.option(
    "--replicas", type=click.IntRange(1), default=999, help="Simulations behind the p-value."
)
@click.option("--nodes", "most", type=click.IntRange(1), default=10, help="The most to list.")
@DATE_ORDER
@format_option("table", "json", "csv")
def tree(
    tree_file: Path,
    cases: Path,
    model: "Model | None",
    prospective: bool,
    max_days: int | None,
    min_share: float,
    replicas: int,
    most: int,
    date_order: "DateOrder | None",
    form: str,
) -> None:
    """Find the branches of a hierarchy that have too many cases. It reads TreeScan's files too."""
    import numpy as np
    import pyarrow as pa

    from detectors.scan.tree import Cut, TreeScan
    from tocsin.reading.tree_cases import likely_model, read_tree_cases
    from tocsin.reading.trees import read_tree

    above = read_tree(tree_file, warn)
    if not model:
        model = likely_model(cases)
        note(f"The model is {model}. For the other, add --model.")
    table, precision = read_tree_cases(cases, model, date_order, warn)
    nodes = _numbered(table["location"], above, tree_file)
    names = list(above)
    number_of = {name: number for number, name in enumerate(names)}
    scan = TreeScan.of([[number_of[branch] for branch in above[name]] for name in names], replicas)
    try:
        if model == "poisson":
            sums = (np.bincount(nodes, table[name], len(names)) for name in ("count", "population"))
            rows = [
                cut._asdict() for cut in scan.poisson(*(own.astype(float) for own in sums))[:most]
            ]
        else:
            options = {"longest": max_days, "least_share": min_share, "prospective": prospective}
            rows = _in_time(scan, nodes, table, precision, options)[:most]
    except ValueError as error:
        raise TocsinError(f"{cases} cannot be scanned: {error}") from None
    columns = {name: [row[name] for row in rows] for name in Cut._fields}
    show(pa.table(columns | {"node": [names[node] for node in columns["node"]]}), form)


def _numbered(nodes: "pd.Series", above: "Above", tree_file: Path) -> "Ints":
    """Each node's place in the tree. Names may differ in letter case or in leading zeros."""
    from tocsin.names import fold, same_codes

    numbers = {fold(name): number for number, name in enumerate(above)}
    folded = {name: fold(name) for name in nodes.unique()}
    numbers |= same_codes(folded.values(), numbers)
    if absent := [name for name, key in folded.items() if key not in numbers]:
        raise TocsinError(
            f"{tree_file} lacks nodes that have cases ({len(absent):,}): "
            f"{', '.join(map(repr, absent[:_MOST_NAMES]))}. Add them to it."
        )
    return nodes.map({name: numbers[key] for name, key in folded.items()}).to_numpy("int64")


def _in_time(
    scan: "TreeScan",
    nodes: "Ints",
    table: "pd.DataFrame",
    precision: "Precision",
    options: dict[str, Any],
) -> list[dict[str, Any]]:
    """Numbered days count from 1, or from the lowest if that is less."""
    import numpy as np

    from detectors.scan.tree import tree_windows
    from tocsin.reading.satscan import GENERIC_START

    times = table["date"].to_numpy().astype(f"datetime64[{_UNITS[precision]}]")
    zero = np.datetime64(GENERIC_START)
    start = min(times.min(), zero + 1) if precision == "generic" else times.min()
    steps = (times - start).astype(np.int64)
    if steps.max() >= _MOST_STEPS:
        raise ValueError(f"its days lie over {_MOST_STEPS:,} apart. Is a date mistyped?")

    def shown(step: int | None) -> int | str:
        time = start + (step or 0)
        return int((time - zero).astype(int)) if precision == "generic" else str(time)

    windows = tree_windows(int(steps.max()) + 1, **options)
    cuts = scan.temporal(nodes, steps, table["count"].to_numpy(np.int64), windows)
    return [cut._asdict() | {"first": shown(cut.first), "last": shown(cut.last)} for cut in cuts]
