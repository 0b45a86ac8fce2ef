"""A project filled with simulated calls."""

import csv
from collections.abc import Iterator
from dataclasses import astuple, fields
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from tocsin.project import Project
from tocsin.reading.guessing.features import AGE_BANDS
from tocsin.scaffold import create_project
from tocsin.simulation.calls import Calls, World
from tocsin.simulation.events import Event, plant_events
from tocsin.storage.files import replacing

CALLS_FILE = "simulated_calls.csv"
TRUTH_FILE = "simulated_events.csv"
_BLOCK_DAYS = 16

SETTINGS = {
    "records": {
        "time": "time",
        "id": "call_id",
        "reported": "reported",
        "substance": "substance",
        "region": "region",
        "latitude": "latitude",
        "longitude": "longitude",
        "text": ["text"],
        "features": {
            "age": {"column": "age", "bands": AGE_BANDS},
            "sex": {"column": "sex"},
            "symptom": {"column": "symptom"},
        },
    },
    "calendar": {"country": "US"},
}


def simulate_project(
    folder: Path, world: World, events: int, *, ongoing: bool = False
) -> tuple[Project, list[Event]]:
    """Make a project whose inbox holds the calls, with the planted events beside it."""
    project = create_project(folder, SETTINGS)
    planted = plant_events(world, events, ongoing=ongoing)
    tables = call_tables(world, [calls for _, calls in planted])
    first = next(tables)
    with (
        replacing(project.inbox / CALLS_FILE) as path,
        pyarrow.csv.CSVWriter(path, first.schema) as writer,
    ):
        for table in chain([first], tables):
            writer.write_table(table)
    truth = [event for event, _ in planted]
    _write_truth(project.root / TRUTH_FILE, truth)
    return project, truth


def _write_truth(path: Path, events: list[Event]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(field.name for field in fields(Event))
        writer.writerows(map(astuple, events))


def call_tables(world: World, extra: list[Calls]) -> Iterator[pa.Table]:
    """All calls, a few days at a time, so that any size fits in memory."""
    written = 0
    for first in range(0, world.days.size, _BLOCK_DAYS):
        stop = min(first + _BLOCK_DAYS, world.days.size)
        parts = [world.ordinary_calls(first, stop), *extra]
        columns = np.concatenate([np.array(astuple(calls)) for calls in parts], axis=1)
        day = columns[0]
        block = Calls(*columns[:, (day >= first) & (day < stop)])
        yield world.table(block, written + 1)
        written += len(block.day)
