"""Running the pattern detectors that the settings name."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import pandas as pd

from detectors.patterns.evidence import SEVERAL, Cube, Evidence, PatternDetector
from detectors.patterns.registry import PATTERN_DETECTORS
from detectors.registry import configured
from tocsin.names import ALL
from tocsin.periods import Days
from tocsin.scoring.candidates import Candidate, rounded, write_candidates
from tocsin.scoring.environment import read_environment
from tocsin.settings import Settings
from tocsin.settings.records import Records
from tocsin.storage.verdicts import stored_verdicts
from tocsin.storage.warehouse import Connection, arrays

RECORD_NAME = "coalesce(record_id, file || ':' || line)"
_DAYS = """
    select day, status <> 'missing' and day not in (select day from data_issues where blocking)
    from feed_day where day <= ? order by day
"""


def write_patterns(db: Connection, settings: Settings, days: Days) -> None:
    """Store these days' findings."""
    for name, detector in configured(settings.detectors, PATTERN_DETECTORS).items():
        evidence = load_evidence(db, settings.records, detector.needs, days.last)
        judged = ((v.description, v.records, v.confirmed) for v in stored_verdicts(db) if v.records)
        evidence = replace(evidence, judged=tuple(judged))
        start = (days.first - evidence.first).days
        write_candidates(db, "patterns", find_patterns(name, detector, evidence, start))


def find_patterns(
    name: str, detector: PatternDetector, evidence: Evidence, start: int
) -> Iterator[Candidate]:
    """A detector's findings of a rise, with any substance taken out of their features."""
    for finding in detector.find(evidence, start):
        substance = next((f for f in finding.features if f.startswith("substance=")), ALL)
        numbers = {key: rounded(getattr(finding, key)) for key in ("expected", "score", "p_value")}
        features = tuple(feature for feature in finding.features if feature != substance)
        if finding.p_value < 1 and finding.observed > finding.expected:
            values = vars(finding) | numbers | {"features": features}
            yield Candidate(**values, detector=name, substance=substance.removeprefix("substance="))


def load_evidence(db: Connection, mapping: Records, needs: str, last: date) -> Evidence:
    """What one detector needs, from the first day to `last`."""
    days, reported = arrays(db, _DAYS, [last]).values()
    first, environment = days[0].astype("datetime64[D]").item(), read_environment(db, last)
    if needs != "cube":
        return Evidence(first, reported, environment, read_records(db, mapping, needs, first, last))
    query = "select day - ? as day, region, feature, count from region_feature_day where day <= ?"
    return Evidence(
        first, reported, environment, cube=Cube.of(db.execute(query, [first, last]).df(), len(days))
    )


def read_records(
    db: Connection, mapping: Records, needs: str, first: date, last: date, source: str = "records"
) -> pd.DataFrame:
    """Records with one column for each attribute, in an order that does not depend on delivery.

    `needs` is a detector's, or "replay": everything, and the day on which each became `known`.
    """
    columns, several = {"day": "day - $first"}, f"chr({ord(SEVERAL)})"
    parameters: dict[str, object] = {"first": first, "last": last}
    if needs in ("records", "replay"):
        columns |= {
            "time": "time",
            "id": RECORD_NAME,
            "latitude": "latitude",
            "longitude": "longitude",
        }
    if needs == "replay":
        columns["known"] = "greatest(reported, day) - $first"
    if needs != "attributes":
        columns["text"] = "text"
    if needs != "text":
        columns |= {"substance": f"array_to_string(substances, {several})", "region": "region"}
        for i, name in enumerate(mapping.features):
            own = f"[f[length($name{i}) + 1:] for f in features if starts_with(f, $name{i})]"
            columns[name], parameters[f"name{i}"] = f"array_to_string({own}, {several})", f"{name}="
    query = f"""select {", ".join(columns.values())}, sum(count)::bigint from {source}
                where day <= $last group by all order by all"""
    records = db.execute(query, parameters).df().set_axis([*columns, "weight"], axis=1)
    return records.drop(columns="time", errors="ignore")
