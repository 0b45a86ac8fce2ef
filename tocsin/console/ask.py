"""A question about the records, its answer, and watching it."""

from dataclasses import replace
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from tocsin.alerting.records import as_columns
from tocsin.console.asked import Asked, pair_queries, read_form
from tocsin.console.logged import log_download, may_show_records
from tocsin.console.names import askable_substances, choices, feature_values, series_names
from tocsin.console.pages import Current, Text, download, page
from tocsin.console.roles import ANALYST, open_to
from tocsin.errors import TocsinError
from tocsin.project import Project
from tocsin.reporting import answers
from tocsin.reporting.curves import readable
from tocsin.reporting.sentences import listed
from tocsin.reporting.together import commonest_pairs
from tocsin.reporting.unseen_words import unseen_words
from tocsin.review.saving import LONGEST_NAME, save_definition
from tocsin.settings.watching import Definition
from tocsin.storage.cache import until_republished
from tocsin.watching.questions import Question

router = APIRouter(prefix="/ask")

_answer = until_republished(*answers.TABLES)(answers.answer)
_unseen_words = until_republished("records")(unseen_words)


def _asked(request: Request, project: Current) -> Asked:
    return read_form(project, request.query_params.multi_items())


def _answerable(asked: Annotated[Asked, Depends(_asked)]) -> Asked:
    if asked.problems:
        raise HTTPException(400, " ".join(asked.problems.values()))
    return asked


Answerable = Annotated[Asked, Depends(_answerable)]


@router.get("")
@open_to(ANALYST)
def ask(request: Request, project: Current, asked: Annotated[Asked, Depends(_asked)]) -> Response:
    """The form and, once something is asked, its answer."""
    return _page(request, project, asked, 400 if asked.problems else 200)


@router.get("/records.csv")
@open_to(ANALYST)
def records(request: Request, project: Current, asked: Answerable) -> Response:
    """All that the answer counts."""
    table = answers.records_of(project, asked.question.where(), asked.days)
    if table is None:
        raise HTTPException(
            413, f"They are over {answers.MOST_DOWNLOADED:,}. Ask about fewer days at a time."
        )
    log_download(request, project, _about(asked), len(table))
    columns = as_columns(table, project.settings.records).drop_columns("features")
    return download(columns, f"records-{asked.days.first}-{asked.days.last}.csv")


@router.post("/watch")
def watch(request: Request, project: Current, asked: Answerable, name: Text = "") -> Response:
    """Save the question, without its days, as a definition."""
    try:
        if not (where := asked.question.where()):
            raise TocsinError("All records are watched already. Narrow the question first.")
        taken = series_names(project).substances
        save_definition(project, name, Definition(where=where), request.state.user, taken)
    except TocsinError as error:
        return _page(request, project, asked, 400, message=str(error), name=name)
    return RedirectResponse(f"/ask?{asked.query}#answer", 303)


def _about(asked: Asked) -> str:
    return f"{asked.question.in_words() or 'all records'}, {asked.days}"


def _page(
    request: Request, project: Project, asked: Asked, status: int = 200, **typed: str
) -> Response:
    settings = project.settings
    question = asked.question
    is_answered = bool(request.query_params) and not asked.problems
    return page(
        request,
        "ask.html",
        project,
        status,
        asked=asked,
        question=question,
        choices={
            "substance": choices(askable_substances(project), question.substances),
            "region": choices(series_names(project).regions, question.regions),
        },
        features={
            name: choices(values, question.features.get(name, ()), keep_order=True)
            for name, values in feature_values(project).items()
        },
        mapping=settings.records,
        form={"message": "", "name": _name_for(question)} | typed,
        longest_name=LONGEST_NAME,
        **(_answered(request, project, asked) if is_answered else {"found": None, "doubts": {}}),
    )


def _answered(request: Request, project: Project, asked: Asked) -> dict[str, Any]:
    settings = project.settings
    question = asked.question
    where = question.where()
    found = _answer(project, question, asked.days)
    curve = readable(found.rows, settings, has_signals=False)
    pairs = commonest_pairs(found.who, question.substances)
    return {
        "found": found,
        "doubts": _doubts(project, asked),
        "who": found.who.tables(settings.records),
        "pairs": pair_queries(pairs, question, asked.days),
        "where": where,
        "saved_as": [
            name
            for name, one in settings.definitions.items()
            if one.where == where and not one.is_rule
        ],
        "rows": curve.rows,
        "specs": {"series": curve.spec},
        "shows_records": may_show_records(request, project, _about(asked), len(found.records)),
    }


def _doubts(project: Project, asked: Asked) -> dict[str, str]:
    """Say, for each field of words, which of them no record has."""
    doubts = {}
    for name, words in asked.question.word_lists.items():
        doubts[name] = " ".join(
            f"No record of these days has “{word}”."
            + (f" The nearest: {listed(nearest)}." if nearest else "")
            + (" To look for each word by itself, put commas between." if " " in word else "")
            for word, nearest in _unseen_words(project, words, asked.days).items()
        )
    return {name: doubt for name, doubt in doubts.items() if doubt}


def _name_for(question: Question) -> str:
    """Propose a name without the question's words, which may be a person's. Messages will give it."""
    name = replace(question, words=(), all_words=(), without=()).in_words()
    if any(question.word_lists.values()):
        name = f"{name}, with certain words" if name else "Certain words"
    return name[:LONGEST_NAME]
