"""Misspellings are joined, and different chemicals are not. The records are simulated."""

from datetime import date, timedelta

import pandas as pd
import pytest

from detectors.patterns.name_parts import parts
from detectors.patterns.words import Spellings
from tests.projects import make, run, table

DIFFERENT = """nitrite/nitrate chlorine/chloride sulfite/sulfate sulfide/sulfite sulfide/sulfate
    methanol/ethanol hydroxyzine/hydralazine chlorate/chlorite bromine/bromide cyanide/cyanate
    arsenite/arsenate phosphine/phosphane phosphide/phosphite methanol/methanal propane/propene
    butanol/butenol fluorine/fluorene dimethyl/diethyl chloromethane/chloroethane quinine/quinone
    ephedrine/ephedrone mephedrone/methedrone methylone/methylene lactose/lactase thallium/thulium
    cerium/cesium thiamine/thymine sulfonate/sulfinate nitrites/nitrates nitrito/nitrato
    tellurite/tellurate retinol/retinal hypochlorite/hypochlorate""".split()  # noqa: SIM905
MISSPELLED = """xylazine/xylazene fentanyl/fentanil fluoride/flouride oxycodone/oxicodone
    hydroxycut/hydroxicut chlorine/chlorrine methadone/methodone ketamine/ketamene
    acetaminophen/acetominophen gabapentin/gabapenten""".split()  # noqa: SIM905


def are_one_term(a, b):
    spellings = Spellings()
    return spellings.standard(a) == spellings.standard(b)


@pytest.mark.parametrize("pair", DIFFERENT)
def test_different_chemicals_are_never_merged(pair):
    a, b = pair.split("/")
    assert not are_one_term(a, b)
    assert not are_one_term(b, a)
    assert parts(f"sodium {a} powder") & parts(f"sodium {b} powder") == {"sodium", "powder"}


@pytest.mark.parametrize("pair", MISSPELLED)
def test_misspellings_are_joined(pair):
    a, b = pair.split("/")
    assert are_one_term(a, b)
    assert parts(a) & parts(b)


def test_a_slip_between_two_chemicals_does_not_join_them():
    spellings = Spellings()
    found = [spellings.standard(word) for word in ("chlorie", "chloride", "chlorine")]
    assert found[1] != found[2]


def test_a_new_chemical_alerts_beside_a_common_one_that_is_spelled_nearly_alike(tmp_path):
    forms = ["powder", "salt", "tablets", "liquid", "crystals", "granules", "capsules", "solution"]
    rows = []
    for k in range(120):
        day = date.today() - timedelta(days=120 - k)
        notes = ["chloride"] * 3 + (["chlorine", "phosgene"] if k >= 112 else [])
        notes += ["patient called"] * (20 + k % 3 - len(notes))
        rows += [(day, "Bleach", note) for note in notes]
        names = ["Sodium nitrate", "Sodium chloride"] * 3
        if k >= 112:
            names += [f"{name} {forms[k - 112]}" for name in ("Nitrite", "Chlorine", "Cyanide")]
        rows += [(day, name, "patient called") for name in names]
    frame = pd.DataFrame(rows, columns=["day", "substance", "notes"]).rename_axis("id")
    records = {"id": "id", "substance": "substance", "text": ["notes"]}
    detectors = {"counts": {}, "names": {}, "terms": {}}
    run(make(tmp_path, {"a.csv": frame.reset_index()}, records, detectors=detectors))
    signals = table(tmp_path, "signals")

    def course(name):
        about = (signals["substance"] == name) | signals["terms"].map(lambda t: name in list(t))
        return signals[about][["day", "observed", "severity"]].to_numpy().tolist()

    assert course("Nitrite") == course("Cyanide") == course("Chlorine") != []
    assert course("chlorine") == course("phosgene") != []
    assert {"Nitrite", "Cyanide", "Chlorine"} <= set(table(tmp_path, "alerts")["substance"])
