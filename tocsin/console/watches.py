"""The definitions that are watched: listing, adding, changing and stopping them."""

from typing import Annotated, Literal

from fastapi import APIRouter, Form, Request, Response
from fastapi.responses import RedirectResponse
from pydantic import BaseModel, ValidationError

from tocsin.console.names import counted_substances
from tocsin.console.pages import Current, Text, page
from tocsin.console.roles import ANALYST, open_to
from tocsin.errors import TocsinError
from tocsin.project import Project
from tocsin.review.saving import LONGEST_NAME, change_definition, save_definition, stop_definition
from tocsin.settings.watching import Definition
from tocsin.storage.ledger import stale_stages

router = APIRouter(prefix="/watches")


class Typed(BaseModel):
    """What the form of one watch holds."""

    name: str = ""
    language: Literal["where", "essence"] = "where"
    condition: str = ""
    at_least: str = ""
    within_hours: str = ""
    anywhere: bool = False

    @classmethod
    def of(cls, name: str, definition: Definition) -> "Typed":
        """Fill the form with a definition."""
        return cls(
            name=name,
            language="where" if definition.essence is None else "essence",
            condition=definition.where or definition.essence or "",
            at_least=str(definition.at_least or ""),
            within_hours=f"{definition.within_hours:g}" if definition.within_hours else "",
            anywhere=definition.anywhere,
        )

    def definition(self) -> Definition:
        """Give what the form stands for."""
        if not (condition := self.condition.replace("\r\n", "\n").strip()):
            raise TocsinError("Write a condition.")
        rule = {"at_least": self.at_least or None, "within_hours": self.within_hours or None}
        try:
            return Definition.model_validate(
                {self.language: condition, "anywhere": self.anywhere, **rule}
            )
        except ValidationError:
            raise TocsinError(
                "A fixed rule needs both a whole number of records and up to a year of hours. "
                "Leave all of it empty to watch against a baseline."
            ) from None


@router.get("")
@open_to(ANALYST)
def show(request: Request, project: Current) -> Response:
    """Each definition, with its form for an administrator."""
    return _page(request, project)


@router.post("/add")
def add(request: Request, project: Current, typed: Annotated[Typed, Form()]) -> Response:
    """Watch a condition that is written out."""
    try:
        taken = counted_substances(project)
        save_definition(project, typed.name, typed.definition(), request.state.user, taken)
    except TocsinError as error:
        return _page(request, project, ("", typed, str(error)))
    return RedirectResponse("/watches", 303)


@router.post("/change")
def change(request: Request, project: Current, typed: Annotated[Typed, Form()]) -> Response:
    """Give a watch another condition or rule."""
    try:
        change_definition(project, typed.name, typed.definition(), request.state.user)
    except TocsinError as error:
        changed = typed.name if typed.name in project.settings.definitions else ""
        return _page(request, project, (changed, typed, str(error)))
    return RedirectResponse("/watches", 303)


@router.post("/stop")
def stop(request: Request, project: Current, name: Text) -> Response:
    """Watch it no more."""
    stop_definition(project, name, request.state.user)
    return RedirectResponse("/watches", 303)


def _page(
    request: Request, project: Project, refused: tuple[str, Typed, str] | None = None
) -> Response:
    """`refused` has a watch's name, which is empty for a new one, what was typed, and the reason."""
    definitions = project.settings.definitions
    forms = {name: Typed.of(name, one) for name, one in definitions.items()} | {"": Typed()}
    messages = {}
    if refused:
        name, typed, message = refused
        forms[name] = typed
        messages[name] = message
    return page(
        request,
        "watches.html",
        project,
        400 if refused else 200,
        definitions=definitions,
        forms=forms,
        messages=messages,
        counted=set(counted_substances(project)),
        is_waiting=bool(stale_stages(project)),
        longest_name=LONGEST_NAME,
    )
