"""Files that are damaged at random. TOCSIN_DAMAGE_MINUTES=20 goes on for that long."""

import gzip
import io
import json
import os
import random
import shutil
import time
import zipfile
from itertools import chain

import pandas as pd
import pytest

from tests.projects import load, make
from tests.tocsin.test_odd_files import old_workbook
from tocsin.errors import TocsinError
from tocsin.reading.places import read_places
from tocsin.reading.satscan import read_counts

MINUTES = float(os.environ.get("TOCSIN_DAMAGE_MINUTES", "0"))
ABORTS_ARROW = 118  # a seed that damages the description of a Parquet column
MAPPING = {"id": "id", "substance": "drug", "count": "n", "region": "zip"}
CALLS = pd.DataFrame(
    {
        "id": range(40),
        "day": pd.date_range("2024-01-01 10:30", periods=40),
        "drug": ["Café", 'a "b", c'] * 20,
        "n": 2.0,
        "zip": "02134",
    }
)


def written(method, **options):
    out = io.BytesIO()
    getattr(CALLS, method)(out, index=False, **options)
    return out.getvalue()


def zipped(members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


@pytest.fixture(scope="module")
def originals():
    files = {
        "csv": written("to_csv"),
        "tsv": written("to_csv", sep="\t", encoding="utf-16"),
        "txt": written("to_csv", sep=";", encoding="cp1252"),
        "json": written("to_json", orient="records", date_format="iso"),
        "jsonl": written("to_json", orient="records", date_format="iso", lines=True),
        "parquet": written("to_parquet"),
        "plain.parquet": written("to_parquet", compression=None, use_dictionary=False),
        "xlsx": written("to_excel", engine="openpyxl"),
        "ods": written("to_excel", engine="odf"),
        "xls": old_workbook({"a": [list(CALLS), *CALLS.to_numpy().tolist()]}),
    }
    files["gz"] = gzip.compress(files["csv"])
    files["zip"] = zipped({"a.csv": files["csv"], "b.xlsx": files["xlsx"]})
    return files


def damaged(content, draw):
    """A zip's checksum would catch nearly all, so half the time it is a member that is damaged."""
    if content.startswith(b"PK") and draw.random() < 0.5:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        name = draw.choice([name for name in members if members[name]])
        return zipped(members | {name: damaged(members[name], draw)})
    if draw.random() < 0.25:
        return content[: draw.randrange(len(content))]
    changed = bytearray(content)
    for _ in range(draw.choice([1, 1, 2, 5, 30])):
        changed[draw.randrange(len(changed))] ^= draw.choice([1 << draw.randrange(8), 255])
    return bytes(changed)


def seeds(quick, share):
    end = time.monotonic() + 60 * MINUTES * share
    seed = 0
    while seed < quick or time.monotonic() < end:
        yield seed
        seed += 1
    print(f"{seed} rounds")


def test_each_is_read_or_refused_by_name_and_a_good_file_is_counted(tmp_path, originals):
    slowest = 0
    faults = []
    for seed in chain([ABORTS_ARROW], seeds(quick=2, share=0.95)):
        draw = random.Random(seed)
        files = {f"{seed}.{kind}": damaged(content, draw) for kind, content in originals.items()}
        folder = make(
            tmp_path / "p", files | {"z": "id,day,drug,n,zip\nz,2024-01-09,good,7,1\n"}, MAPPING
        )
        began = time.monotonic()
        intake, rows = load(folder)
        slowest = max(slowest, time.monotonic() - began)
        refused = [message.partition(" cannot be read: ")[0] for message in intake.refused]
        faults += [message for message in intake.refused if "loading it failed" in message]
        if sorted(intake.landed + refused) != sorted([*files, "z"]):
            faults.append(f"{seed}: not all are accounted for")
        if [row["count"] for row in rows if row["record_id"] == "z"] != [7]:
            faults.append(f"{seed}: the good file is not counted")
        shutil.rmtree(folder)
    print(f"The slowest took {slowest:.1f} s")
    assert faults == []


def test_files_of_places_and_cases_are_read_or_refused_by_name(tmp_path):
    ring = [[0, 0], [1.5, 0], [1.5, 1], [0, 0]]
    geometry = {"type": "MultiPolygon", "coordinates": [[ring]]}
    feature = {"type": "Feature", "properties": {"name": "a"}, "geometry": geometry}
    files = {
        "a.geojson": json.dumps({"type": "FeatureCollection", "features": [feature] * 2}),
        "a.geo": "a 40.1 -70.2\nb 40.3 -70.4\n",
        "a.csv": "location,latitude,longitude\na,40.1,-70.2\nb,40.3,-70.4\n",
        "a.cas": "a 1 2024/01/02\nb 3 2024/01/05\n",
        "b.cas": "location,count,date\na,1,7\nb,3,112\n",
    }
    outcomes = set()
    for seed in seeds(quick=40, share=0.05):
        for name, text in files.items():
            path = tmp_path / name
            path.write_bytes(damaged(text.encode(), random.Random(seed)))
            try:
                if path.suffix == ".cas":
                    read_counts(path, ("location", "count", "date"), None, None, str)
                else:
                    read_places(path, set(), str)
                outcomes.add("read")
            except TocsinError as error:
                outcomes.add("refused" if name in str(error) else str(error))
    assert outcomes == {"read", "refused"}
