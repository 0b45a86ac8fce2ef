"""The pages that make a project of a folder that has none: choose a file, check its reading, and run."""

from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import replace
from datetime import timedelta
from typing import Annotated, Any

import holidays
import numpy as np
import pycountry
from fastapi import APIRouter, Depends, FastAPI, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import RedirectResponse
from starlette.datastructures import FormData, UploadFile

from tocsin.console.access import check_form, is_local
from tocsin.console.charts import curve_chart
from tocsin.console.new_project import NewProject
from tocsin.console.pages import TEMPLATES, page
from tocsin.console.role_menus import ROLES, with_roles
from tocsin.periods import period_bounds
from tocsin.proposal import MAX_ROWS, Proposal
from tocsin.reading import limits
from tocsin.reading.guessing.choices import Choices
from tocsin.settings import validate_settings

PATH = "/set-up"
UPLOAD_PATH = f"{PATH}/file"

_SHOWN_ROWS = 5
_LONGEST_CELL = 60  # characters
_MOST_BARS = 400


def _new_project(request: Request) -> NewProject:
    if not is_local(request):
        raise HTTPException(403, "A project can only be set up on the machine that serves it.")
    new: NewProject = request.app.state.new_project
    return new


async def _form(request: Request) -> FormData:
    form = await request.form(max_fields=limits.COLUMNS * 2)
    check_form(request, str(form.get("csrf", "")))
    return form


@asynccontextmanager
async def _leaving_no_file(app: FastAPI) -> AsyncIterator[None]:
    yield
    app.state.new_project.forget_file()


New = Annotated[NewProject, Depends(_new_project)]
router = APIRouter(lifespan=_leaving_no_file)


@router.get(PATH)
def show(request: Request, new: New, again: bool = False) -> Response:
    """Show the step that the set-up has reached. After a first run that went well, that is Today."""
    with new.lock:
        if new.run and new.run.returncode == 0:
            return RedirectResponse("/", 303)
        if new.run:
            is_running = new.run.returncode is None
            return page(
                request, "first_run.html", None, log=new.log, is_running=is_running, user=None
            )
        return page(request, "set_up.html", None, user=None, again=again, **_reading(new))


@router.get(f"{PATH}/script.js")
def script() -> Response:
    """Give the script that sends a form as soon as something is chosen in it."""
    return Response(TEMPLATES.get_template("set_up.js").render(), media_type="text/javascript")


@router.post(UPLOAD_PATH)
async def upload(request: Request, new: New, csrf: str = "") -> Response:
    """Take a file. The form is checked first, so that another site cannot fill the disk."""
    check_form(request, csrf)
    async with request.form(max_files=1) as form:
        file = form.get("file")
        if isinstance(file, UploadFile) and file.filename:
            await run_in_threadpool(_take, new, file)
    return RedirectResponse(PATH, 303)


def _take(new: NewProject, file: UploadFile) -> None:
    with new.lock:
        if not new.run:
            new.take_file(file.filename or "", file.file)


@router.post(PATH)
def choose(new: New, form: Annotated[FormData, Depends(_form)]) -> Response:
    """Apply the menus and an answer. The settings are saved only if they are what the page showed."""
    with new.lock:
        if new.run or form.get("version") != str(new.version):
            return RedirectResponse(f"{PATH}?again=true", 303)
        new.country = str(form.get("country", ""))
        choices = Choices() if "reset" in form else _chosen(new, form)
        if choices != new.choices:
            new.read(choices)
        elif "save" in form:
            new.save_and_run()
    return RedirectResponse(f"{PATH}?again=true" if "save" in form else PATH, 303)


def _chosen(new: NewProject, form: FormData) -> Choices:
    names = new.rows.names if new.rows else []
    shown = new.roles()
    menus = {
        name: str(form.get(f"role-{i}", shown.get(name, "")))
        for i, name in enumerate(names)
        if name
    }
    choices = with_roles(new.choices, shown, menus)
    if encoding := str(form.get("encoding", "")).strip():
        validate_settings({"records": {"time": "", "encoding": encoding}}, "the page")
        if new.rows and encoding != new.rows.code_page:
            return Choices(encoding=encoding)  # the columns' names change with it
    kind = form.get("columns_are")
    if kind in ("substances", "regions") and kind != new.columns_are:
        choices = replace(choices, columns_are="regions" if kind == "regions" else "substances")
    for number, answer in enumerate(new.question.answers if new.question else ()):
        if form.get("answer") == str(number):
            choices = answer.given(choices)
    return choices


def _reading(new: NewProject) -> dict[str, Any]:
    roles = new.roles()
    described = dict(new.proposal.columns()) if new.proposal else {}
    columns = [
        {
            "name": name,
            "role": roles.get(name, ""),
            "otherwise": described.get(name, "To be guessed").capitalize(),
            "cells": [cell[:_LONGEST_CELL] for cell in cells[:_SHOWN_ROWS].to_pylist()],
        }
        for name, cells in (zip(new.rows.names, new.rows.cells, strict=True) if new.rows else ())
    ]
    known = holidays.list_supported_countries()
    countries = [(c.name, c.alpha_2) for c in pycountry.countries if c.alpha_2 in known]
    curve, step = _curve(new.proposal) if new.proposal else ([], "")
    return {
        "new": new,
        "columns": columns,
        "role_labels": ROLES,
        "countries": sorted(countries),
        "is_partial": bool(new.rows and len(new.rows) >= MAX_ROWS),
        "curve": curve,
        "step": step,
        "specs": {"curve": curve_chart()} if curve else {},
    }


def _curve(proposal: Proposal) -> tuple[list[dict[str, Any]], str]:
    """Give the total of each period, or of each week or month where days would be too many to draw."""
    if not (span := proposal.preview.span):
        return [], ""
    settings = proposal.settings
    if settings.period == "day" and span.size > _MOST_BARS:
        period = "week" if span.size <= 7 * _MOST_BARS else "month"
        settings = settings.model_copy(update={"period": period})
    days, counts = zip(*proposal.preview.curve, strict=True)
    firsts, lasts = period_bounds(np.array(days, "datetime64[D]"), settings)
    totals: Counter[tuple[str, str]] = Counter()
    for first, last, count in zip(firsts.tolist(), lasts.tolist(), counts, strict=True):
        totals[str(first), str(last + timedelta(days=1))] += count
    rows = [{"day": first, "end": end, "count": count} for (first, end), count in totals.items()]
    return rows, settings.period
