"""Rendering self-contained pages. Users' text is escaped, and nothing loads from a network."""

from contextlib import suppress
from functools import cache
from importlib.metadata import version
from typing import Any

import altair as alt
import jinja2
import platformdirs
from markupsafe import Markup

from tocsin.reporting import sentences
from tocsin.storage.files import write_text

TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("tocsin.reporting"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.filters |= {
    "plural": sentences.plural,
    "long_date": sentences.long_date,
    "listed": sentences.listed,
    "recurrence": sentences.recurrence,
    "subject": sentences.subject,
    "evidence": sentences.evidence,
}


@cache
def chart_library() -> str:
    """Vega, Vega-Lite and vega-embed as one script. Bundling takes seconds, so it is kept."""
    release = ".".join(alt.SCHEMA_VERSION.lstrip("v").split(".")[:2])
    kept = (
        platformdirs.user_cache_path("tocsin") / f"vega-{release}-{version('vl-convert-python')}.js"
    )
    if kept.exists():
        return kept.read_text(encoding="utf-8")
    import vl_convert

    script = vl_convert.javascript_bundle(vl_version=release)  # type: ignore[call-arg]
    script = script.replace("</script", "<\\/script")
    with suppress(OSError):  # a service account may have no home
        write_text(kept, script)
    return script


def render(template: str, **values: Any) -> str:
    """A whole page, with the chart library inside it."""
    return TEMPLATES.get_template(template).render(library=Markup(chart_library()), **values)
