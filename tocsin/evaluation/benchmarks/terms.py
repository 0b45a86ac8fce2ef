"""The terms that alert in Connecticut's causes of death, with `terms` as the only detector."""

from pathlib import Path

import pandas as pd

from detectors import find_patterns
from detectors.findings import Finding
from tocsin.alerting.calibration import Calibration
from tocsin.alerting.merging import merge, signals_within
from tocsin.scoring.candidates import Candidate
from tocsin.scoring.geography import Geography
from tocsin.settings import Records, Settings


def measure(folder: Path) -> pd.DataFrame:
    """One row for each alert, at the default budget."""
    deaths = pd.read_csv(folder / "drug_deaths.csv").rename(columns={"Cause of Death": "text"})
    found = find_patterns(deaths[["Date", "text"]], "terms", date="Date")
    found = found.assign(day=found["day"].dt.date, since=found["since"].dt.date)
    rows = found[list(Finding.__dataclass_fields__)].to_dict("records")
    candidates = [Candidate(**row, detector="terms") for row in rows]
    settings = Settings(records=Records(time="Date"))
    calibration = Calibration(candidates, [], settings)
    signals = signals_within(
        settings.alerts.false_alerts_per_month, candidates, calibration, ["terms"]
    )
    alerts = merge(signals, settings.merge_days, Geography({}, []))
    return pd.DataFrame(
        [{"first_day": a.first_day, "term": a.signals[0].candidate.terms[0]} for a in alerts]
    )
