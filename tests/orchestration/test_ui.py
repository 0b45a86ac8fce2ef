import pytest

from tests.projects import TOCSIN, make, run, table
from tests.servers import free_port, serving, wait_for


@pytest.fixture(scope="module")
def ui(tmp_path_factory):
    days = "\n".join(f"2024-01-0{day}" for day in range(1, 6))
    folder = make(
        tmp_path_factory.mktemp("ui"), {"a.csv": f"day\n{days}\n"}, triggers={"enabled": False}
    )
    run(folder, "--to", "2024-01-04")
    port = free_port()
    with serving([TOCSIN, "ui", folder, "--port", port], port):
        yield folder, f"http://127.0.0.1:{port}"


def test_the_ui_shows_the_lineage_and_materializes_a_partition(ui, page):
    folder, address = ui
    page.set_default_timeout(45_000)
    page.set_viewport_size({"width": 1900, "height": 1000})
    page.goto(f"{address}/locations/tocsin/jobs/daily")
    page.get_by_role("button", name="Materialize all").wait_for()
    page.wait_for_timeout(3000)
    page.keyboard.press("Alt+e")  # opens the groups
    for asset in ("raw_records", "substance_day", "data_issues", "baselines", "scores", "alerts"):
        page.get_by_text(asset, exact=True).first.wait_for()
    page.get_by_role("button", name="Materialize all").click()
    page.get_by_role("button", name="Latest").click()
    page.get_by_role("button", name="Launch").click()

    def statuses():
        query = {"query": "{runsOrError {... on Runs {results {status}}}}"}
        runs = page.request.post(f"{address}/graphql", data=query).json()["data"]["runsOrError"]
        found = [run["status"] for run in runs["results"]]
        return found if len(found) == 3 and set(found) <= {"SUCCESS", "FAILURE"} else None

    assert wait_for(statuses, 180) == ["SUCCESS"] * 3  # two from the command line, and this one
    assert len(table(folder, "scores")) == 5
    assert "up to date" in run(folder).stdout
    assert [
        url for url in page.requests_made if url.startswith("http") and address not in url
    ] == []
