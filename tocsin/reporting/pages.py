"""Rendering self-contained pages. Users' text is escaped, and nothing loads from a network."""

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

from tocsin.project import Project
from tocsin.reporting import sentences
from tocsin.simulation.project import TRUTH_FILE
from tocsin.storage.files import write_text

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


TEMPLATES.filters |= {
    "plural": sentences.plural,
    "long_date": sentences.long_date,
    "listed": sentences.listed,
    "recurrence": sentences.recurrence,
    "subject": _in_own_word(sentences.subject),
    "counted": _in_own_word(sentences.counted),
    "watched": _in_own_word(sentences.watched),
    "days_of": sentences.days_of,
    "raised": sentences.raised,
    "course": sentences.course,
    "evidence": _in_own_word(sentences.evidence),
    "expectation": sentences.expectation,
    "figure": sentences.figure,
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
    """Write one of a project's reports. It may leave the machine, so it is told what to suppress."""
    common = about(project) | {
        "suppress_below": project.settings.privacy.suppress_below,
        "specs": {},
    }
    write_text(path, render(template, **common | values))
    return path
