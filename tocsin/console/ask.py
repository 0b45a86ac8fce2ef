"""A question about the records, its answer, and watching it."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from tocsin.alerting.records import as_columns
from tocsin.console.access import check_form
from tocsin.console.cache import until_republished
from tocsin.console.names import alphabetical, counted_days, feature_values, series_names
from tocsin.console.pages import Current, Text, download, page
from tocsin.errors import TocsinError
from tocsin.names import value_key
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reporting import answers
from tocsin.reporting.curves import readable
from tocsin.review.saving import LONGEST_NAME, save_definition
from tocsin.storage.ledger import stale_stages
from tocsin.watching.questions import Question
from tocsin.watching.watchlist import Watchlist

router = APIRouter(prefix="/ask")

_USUAL_DAYS = {"day": 182, "week": 730, "month": 1826}
_MOST_BOXES = 40  # with more names, one is typed and completed
_MOST_SUGGESTED = 3000

_answer = until_republished(*answers.TABLES)(answers.answer)


@dataclass(frozen=True)
class _Asked:
    question: Question
    days: Days
    span: Days

    @property
    def query(self) -> str:
        """With its days, so that the address keeps its meaning."""
        days = [("from", self.days.first), ("to", self.days.last)]
        return urlencode([*self.question.pairs(), *days])


def _asked(request: Request, project: Current) -> _Asked:
    span = counted_days(project)
    given = request.query_params
    try:
        question = Question.of(given.multi_items(), project.settings.records)
        last = date.fromisoformat(given["to"]) if given.get("to") else span.last
        first = date.fromisoformat(given["from"]) if given.get("from") else None
    except TocsinError as error:
        raise HTTPException(400, str(error)) from None
    except ValueError:
        raise HTTPException(400, "Write the days like 2024-01-31.") from None
    if first and first > last and given.get("to"):
        raise HTTPException(400, "The first day is after the last.")
    last = min(max(last, span.first), span.last)
    first = first or last - timedelta(_USUAL_DAYS[project.settings.period] - 1)
    return _Asked(question, Days(min(max(first, span.first), last), last), span)


Asked = Annotated[_Asked, Depends(_asked)]


@router.get("")
def ask(request: Request, project: Current, asked: Asked) -> Response:
    """The form and, once something is asked, its answer."""
    return _page(request, project, asked)


@router.get("/records.csv")
def records(project: Current, asked: Asked) -> Response:
    """All that the answer counts."""
    table = answers.records_of(project, asked.question.where(), asked.days)
    if table is None:
        raise HTTPException(
            413, f"They are over {answers.MOST_DOWNLOADED:,}. Ask about fewer days at a time."
        )
    return download(as_columns(table), f"records-{asked.days.first}-{asked.days.last}.csv")


@router.post("/watch")
def watch(
    request: Request, project: Current, asked: Asked, name: Text = "", csrf: Text = ""
) -> Response:
    """Save the question, without its days, as a definition."""
    check_form(request, csrf)
    try:
        if not (where := asked.question.where()):
            raise TocsinError("All records are watched already. Narrow the question first.")
        _answer(project, where, asked.days)  # which refuses a condition that no run could count
        save_definition(project, name, where, request.state.user, series_names(project).substances)
    except TocsinError as error:
        return _page(request, project, asked, 400, message=str(error), name=name)
    return RedirectResponse(f"/ask?{asked.query}#watched", 303)


def _page(
    request: Request, project: Project, asked: _Asked, status: int = 200, **typed: str
) -> Response:
    settings = project.settings
    question = asked.question
    names = series_names(project)
    watchlist = Watchlist.of(project)
    named = (name for name in names.substances if not watchlist.condition(name))
    substances = list(dict.fromkeys(map(watchlist.recorded, named)))
    features = feature_values(project)
    where = question.where()
    found = _answer(project, where, asked.days) if request.query_params else None
    curve = readable(found.rows if found else [], settings, has_signals=False)
    known = {*map(value_key, substances), *map(value_key, names.regions)}
    saved_as = [
        name for name, one in settings.definitions.items() if one.where == where and not one.is_rule
    ]
    return page(
        request,
        "ask.html",
        project,
        status,
        question=question,
        days=asked.days,
        span=asked.span,
        query=asked.query,
        choices={
            "substance": _choices(substances, question.substances),
            "region": _choices(names.regions, question.regions),
        },
        features={
            name: _choices(values, question.features.get(name, ()), keep_order=True)
            for name, values in features.items()
        },
        mapping=settings.records,
        unknown=[
            name
            for name in (*question.substances, *question.regions)
            if value_key(name) not in known
        ],
        found=found,
        who=found.who.tables(settings.records) if found else {},
        where=where,
        saved_as=saved_as,
        form={"message": "", "name": _plain(question.in_words())[:LONGEST_NAME]} | typed,
        longest_name=LONGEST_NAME,
        definitions=settings.definitions,
        counted=set(names.substances),
        is_waiting=bool(stale_stages(project)),
        rows=curve.rows,
        specs={"series": curve.spec} if found else {},
    )


def _plain(words: str) -> str:
    return words.replace("“", "").replace("”", "")


def _choices(
    names: list[str], chosen: tuple[str, ...], *, keep_order: bool = False
) -> dict[str, Any]:
    """The boxes to tick, with those that are ticked; and further names, which can be typed."""
    ticked = set(map(value_key, chosen))
    boxes = names if len(names) <= _MOST_BOXES else names[: _MOST_BOXES // 2]
    boxes = boxes if keep_order else alphabetical(boxes)
    boxes = boxes + [name for name in chosen if value_key(name) not in map(value_key, boxes)]
    return {
        "boxes": [(name, value_key(name) in ticked) for name in boxes],
        "more": names[:_MOST_SUGGESTED] if len(names) > _MOST_BOXES else [],
        "chosen": chosen,
    }
