"""Rendering self-contained pages. Users' text is escaped, and nothing loads from a network."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import altair as alt
import jinja2
import platformdirs
from markupsafe import Markup

from tocsin.alerting.alerts import Alert
from tocsin.project import Project
from tocsin.reporting import sentences
from tocsin.reporting.audience import Audience
from tocsin.reporting.data_issues import issue_detail
from tocsin.reporting.rates import rate_figure
from tocsin.simulation.project import TRUTH_FILE
from tocsin.storage.files import write_text

_SUPPRESSION = re.compile(rb'<meta name="suppress-below" content="(\d+)">')
_HEAD_BYTES = 256

TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("tocsin.reporting"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def _in_own_word(sentence: Callable[..., str]) -> Callable[..., str]:
    """A filter that calls the records what the page's project does."""

    @jinja2.pass_context
    def worded(context: jinja2.runtime.Context, *arguments: Any) -> str:
        return sentence(*arguments, called=context.get("called", sentences.RECORDS))

    return worded


def _for_audience(sentence: Callable[..., str]) -> Callable[..., str]:
    """Make a filter that says of an alert only what the page's audience may be told."""

    @jinja2.pass_context
    def worded(context: jinja2.runtime.Context, alert: Alert) -> str:
        return sentence(alert, context["audience"], context["called"])

    return worded


TEMPLATES.filters |= {
    "plural": sentences.plural,
    "long_date": sentences.long_date,
    "listed": sentences.listed,
    "recurrence": sentences.recurrence,
    "subject": _for_audience(sentences.subject),
    "counted": _in_own_word(sentences.counted),
    "watched": _in_own_word(sentences.watched),
    "days_of": sentences.days_of,
    "raised": sentences.raised,
    "course": _for_audience(sentences.course),
    "evidence": _for_audience(sentences.evidence),
    "described": sentences.described,
    "issue_detail": issue_detail,
    "expectation": sentences.expectation,
    "figure": sentences.figure,
    "rate": rate_figure,
    "percent": "{:.0%}".format,
}


@cache
def chart_library() -> str:
    """Vega, Vega-Lite and vega-embed as one script. Bundling takes seconds, so it is kept."""
    release = ".".join(alt.SCHEMA_VERSION.lstrip("v").split(".")[:2])
    name = f"vega-{release}-{version('vl-convert-python')}.js"
    kept = platformdirs.user_cache_path("tocsin") / name
    if kept.exists():
        return kept.read_text(encoding="utf-8")
    import vl_convert

    script = vl_convert.javascript_bundle(vl_version=release)  # type: ignore[call-arg]
    script = script.replace("</script", "<\\/script")
    with suppress(OSError):  # a service account may have no home
        write_text(kept, script)
    return script


def render(template: str, **values: Any) -> str:
    """A whole page, with the chart library inside it if it has charts."""
    return TEMPLATES.get_template(template).render(
        library=lambda: Markup(chart_library()), **values
    )


def about(project: Project) -> dict[str, Any]:
    """What every page says of its project."""
    return {
        "name": project.root.name,
        "simulated": (project.root / TRUTH_FILE).exists(),
        "called": project.settings.records_called,
    }


def write_page(project: Project, path: Path, template: str, **values: Any) -> Path:
    """Write one of a project's reports, which may be handed on to anyone."""
    common = about(project) | {"audience": Audience.outside(project.settings), "specs": {}}
    write_text(path, render(template, **common | values))
    return path


def suppresses(path: Path, limit: int) -> bool:
    """Say whether a report was written with counts under this limit left out, as its head declares."""
    with path.open("rb") as file:
        declared = _SUPPRESSION.search(file.read(_HEAD_BYTES))
    return bool(declared and int(declared[1]) >= limit)
