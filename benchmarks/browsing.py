"""Someone using the console, for national.py."""

import random
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from threading import Event
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import numpy as np

from tocsin.alerting.alerts import read_alerts
from tocsin.project import Project

Answers = dict[str, list[float]]
"""Milliseconds, by kind of page."""

_PORT = 8765
_PAUSE_SECONDS = 0.5


@contextmanager
def browsing(project: Project) -> Iterator[Answers]:
    """Open pages in turn while the block runs. Alerts and series are drawn at random, so few repeat."""
    command = [Path(sys.executable).with_name("tocsin"), "console", project.root, f"--port={_PORT}"]
    answers: Answers = defaultdict(list)
    done = Event()
    opener = build_opener(ProxyHandler({}))

    def browse() -> None:
        for name, path in _pages(project):
            if done.wait(_PAUSE_SECONDS):
                return
            began = time.perf_counter()
            opener.open(f"http://127.0.0.1:{_PORT}{path}").read()
            answers[name].append(1000 * (time.perf_counter() - began))

    with subprocess.Popen(command, stderr=subprocess.PIPE) as console, ThreadPoolExecutor() as pool:
        assert console.stderr is not None
        console.stderr.readline()  # that it is ready
        browsed = pool.submit(browse)
        try:
            yield answers
        finally:
            done.set()
            try:
                browsed.result()
            finally:
                console.terminate()


def _pages(project: Project) -> Iterator[tuple[str, str]]:
    rng = random.Random(0)
    alerts = read_alerts(project)
    while True:
        substance = {"substance": f"Substance {rng.randint(9, 200)}"}
        region = {"region": f"District {rng.randint(1, 50)}"}
        yield "Today", "/"
        yield "Alerts", "/alerts"
        yield "One alert", f"/alerts/{rng.choice(alerts).alert_id}"
        yield "Explore a substance", f"/explore?{urlencode(substance)}"
        yield "Explore it in a region", f"/explore?{urlencode(substance | region)}"
        yield "Review", "/review"
        beside = {"beside": f"District {rng.randint(1, 50)}", "months": 120}
        yield "Compare places", f"/explore?{urlencode(substance | region | beside)}"
        yield "Ask, half a year", f"/ask?{urlencode(substance | region)}"
        whole = {"from": "2021-01-01", "age.under": rng.randint(5, 80)}
        yield "Ask, five years", f"/ask?{urlencode(substance | whole)}"
        yield "A brief", f"/alerts/{rng.choice(alerts).alert_id}/brief"


def page_times(answers: Answers) -> str:
    """A line for each kind of page."""
    return "\n".join(
        f"  {name}: {len(ms)} times; median {np.median(ms):.0f} ms, "
        f"95th percentile {np.percentile(ms, 95):.0f}, slowest {max(ms):.0f}"
        for name, ms in answers.items()
    )
