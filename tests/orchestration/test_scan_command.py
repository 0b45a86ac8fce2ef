import json

import pandas as pd
import pytest

from tests.projects import cli
from tocsin.errors import TocsinError
from tocsin.reading.places import read_places


def scan(cases, coordinates, *options, form="json"):
    return json.loads(
        cli(
            "scan", "--cases", cases, "--coordinates", coordinates, *options, "--format", form
        ).stdout
    )


@pytest.mark.parametrize(
    ("name", "options", "some", "size", "period", "figures", "p"),
    [
        (
            "NYCfever",
            "--max-radius-km 3 --max-days 7",
            "11375 11415 11416 11417 11418 11419 11421 11435 11451",
            9,
            ("2001-11-22", "2001-11-24"),
            (4, 0.67, 3.845418),
            0.24,
        ),
        (
            "nm",
            "--population {}.pop",
            "Bernalillo Guadelupe LosAlamos Sandoval SanMiguel SantaFe Socorro Torrance Valencia",
            9,
            ("1985-01-01", "1989-12-31"),
            (236, 176.22, 10.979758),
            0.014,
        ),
        (
            "large",
            "--max-radius-km 50 --max-days 14",
            "L1148",
            15,
            ("2025-03-28", "2025-03-31"),
            (37, 11.96, 16.761775),
            0.002,
        ),
    ],
)
def test_satscans_answers(data, name, options, some, size, period, figures, p):
    base = data / "satscan" / name
    best = scan(f"{base}.cas", f"{base}.geo", *(part.format(base) for part in options.split()))[0]
    assert set(some.split()) <= set(best["locations"])
    assert (len(best["locations"]), best["first_day"], best["last_day"]) == (size, *period)
    assert (best["observed"], round(best["expected"], 2), best["score"]) == pytest.approx(
        figures, abs=1e-4
    )
    assert abs(best["p_value"] - p) < 3 * (2 * p * (1 - p) / 999) ** 0.5


@pytest.fixture
def files(tmp_path):
    days = pd.date_range("2024-01-01", periods=20)
    rows = [
        (place, 30 if (place, day) == ("Süd", days[-1]) else 3, day)
        for day in days
        for place in ("Nord", "Süd", "Ost", "Lost")
    ]
    cases = pd.DataFrame(rows, columns=["Region", "Cases", "Date"])
    cases.to_csv(tmp_path / "plain.cas", sep=" ", header=False, index=False)
    cases.iloc[:, ::-1].to_csv(
        tmp_path / "saved.csv", sep=";", index=False, date_format="%d.%m.%Y", encoding="cp1252"
    )
    (tmp_path / "plain.geo").write_text("Nord 51 10\nSüd 50 10\nOst 50.5 11\n", encoding="utf-8")
    (tmp_path / "saved.txt").write_text(
        "Name;Lon;Lat\nNord;10;51\nSüd;10;50\nOst;11;50,5\n", encoding="utf-16"
    )
    squares = {"NORD": (10, 51), "SÜD": (10, 50), "OST": (11, 50.5)}
    features = [
        {
            "properties": {"code": 1, "title": name},
            "geometry": {
                "type": "Polygon",
                "coordinates": [
                    [[x - 0.1, y - 0.1], [x + 0.1, y - 0.1], [x + 0.1, y + 0.1], [x - 0.1, y + 0.1]]
                ],
            },
        }
        for name, (x, y) in squares.items()
    ]
    (tmp_path / "map.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    return tmp_path


def test_tables_give_what_satscans_files_do_and_a_lost_location_is_named(files):
    plain = scan(files / "plain.cas", files / "plain.geo")
    assert plain == scan(files / "saved.csv", files / "saved.txt")
    assert (plain[0]["locations"], plain[0]["expected"]) == (["Süd"], pytest.approx(87 * 39 / 267))
    warned = cli(
        "scan", "--cases", files / "plain.cas", "--coordinates", files / "plain.geo"
    ).stderr
    assert "No coordinates for Lost (60). These 60 of 267 cases" in warned


def test_boundaries_come_back_as_geojson_and_as_a_map(files, page):
    found = scan(
        files / "plain.cas", files / "map.geojson", "--map", files / "map.html", form="geojson"
    )["features"][0]
    assert (found["geometry"]["type"], found["properties"]["locations"]) == (
        "MultiPolygon",
        ["SÜD"],
    )
    page.goto((files / "map.html").as_uri())
    assert (
        page.locator(".map .marked").count(),
        page.locator(".map .plain").count(),
        page.errors,
    ) == (1, 2, [])


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("Nord 1 2024-01-01\nOst x 2024-01-02\n", [], "line 2, 'x' is not a count"),
        ("Nord 1 2024-01-01\nOst 1 2024-01-02\nOst 1\n", [], "line 3 has 2 values"),
        ("Nord 1 2024-01-01\nOst 1 2024-01-02\n", ["--model", "poisson"], "needs a population"),
        ("Nord 1 2024-01-01\nOst 1 2024-01-02\n", ["--model", "expectation"], "steps of history"),
    ],
)
def test_bad_input_is_named(files, content, options, cause):
    (files / "bad.cas").write_text(content)
    with pytest.raises(TocsinError, match=cause):
        scan(files / "bad.cas", files / "plain.geo", *options)


def scan_texts(folder, cases, places, *options, people=None):
    """The likeliest cluster, and the warnings."""
    files = {"cases": cases, "coordinates": places, "population": people}
    for name, text in files.items():
        if text:
            (folder / name).write_text(text)
            options += (f"--{name}", folder / name)
    result = cli("scan", *options, "--replicas", 9, "--format", "json")
    return json.loads(result.stdout)[0], result.stderr


PLACES = "a 40.1 -80.1\nb 41.2 -80.1\nc 42.3 -80.1\n"


@pytest.mark.parametrize(
    ("times", "options", "last"),
    [
        ((10, 27), (), 27),
        ((3, 120), (), 120),
        ((10, 17), ("--times", "years"), "2017-12-31"),
        ((73, 75), ("--times", "generic"), 75),
    ],
)
def test_generic_times_are_steps(tmp_path, times, options, last):
    cases = "a 9 {0}\nb 9 {0}\nc 9 {0}\na 11 {1}\nb 2 {1}\nc 2 {1}\n".format(*times)
    best, _ = scan_texts(tmp_path, cases, PLACES, *options, "--map", tmp_path / "map.html")
    assert (best["locations"], best["last_day"]) == (["a"], last)
    assert (f"to {last}," in (tmp_path / "map.html").read_text()) == isinstance(last, int)


def test_a_population_has_decimals_and_codes_match_without_their_zeros(tmp_path):
    places = PLACES.replace("a ", "02134 ").replace("b ", "00601 ")
    people = "2134 2024 1.250\n601 2024 5\nc 2024 6.25\n"
    best, said = scan_texts(tmp_path, "2134 6\n02134 2\n601 1\nc 1\n", places, people=people)
    assert (best["locations"], best["observed"], said) == (["02134"], 8, "")
    assert best["expected"] == pytest.approx(10 * 1.25 / 12.5)


@pytest.mark.parametrize("unit", [1, 1000])
def test_cartesian_circles_are_round_on_the_plane(tmp_path, unit):
    points = {f"p{x}_{y}": (x, y) for x in range(70, 77) for y in range(7)}
    inside = {name for name, (x, y) in points.items() if (x - 73) ** 2 + (y - 3) ** 2 <= 4}
    texts = [
        "\n".join(f"{name} {9 if name in inside else 1}" for name in points),
        "\n".join(f"{name} {x * unit} {y * unit}" for name, (x, y) in points.items()),
    ]
    people = "\n".join(f"{name} 2024 100" for name in points)
    options = ["--cartesian", "--max-radius-km", 2 * unit]
    assert set(scan_texts(tmp_path, *texts, *options, people=people)[0]["locations"]) == inside
    try:
        said = scan_texts(tmp_path, *texts, people=people)[1]
    except TocsinError as error:
        said = str(error)
    assert "add --cartesian" in said


def test_centres_allow_for_holes_and_the_antimeridian_and_an_empty_region_is_named(tmp_path):
    def box(west, east, south, north):
        return [[west, south], [east, south], [east, north], [west, north], [west, south]]

    geometries = {
        "02016": {
            "type": "MultiPolygon",
            "coordinates": [[box(178, 180, 51, 53)], [box(-180, -176, 51, 53)]],
        },
        "holed": {"type": "Polygon", "coordinates": [box(0, 4, 0, 4), box(2, 3, 1, 3)]},
        "empty": {"type": "Polygon", "coordinates": []},
    }
    features = [
        {"geometry": shape, "properties": {"name": name}} for name, shape in geometries.items()
    ]
    (tmp_path / "a.geojson").write_text(json.dumps({"features": features}))
    said = []
    places = read_places(tmp_path / "a.geojson", {"2016"}, said.append)
    assert (places["2016"].longitude, places["2016"].latitude) == pytest.approx((-179, 52))
    assert places["holed"].longitude == pytest.approx((16 * 2 - 2 * 2.5) / 14)
    assert ["empty" in warning for warning in said] == [True]
