"""The settings of running unattended. None of them changes a result."""

from datetime import time
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, field_validator

from tocsin.settings.section import Section

Kind = Literal["health", "data", "failure", "withdrawn"]
_WEB_ADDRESS = r"^https?://\S+$"


def _a_name(name: str) -> str:
    if not name.isidentifier():
        raise ValueError("give the name of an environment variable that holds the URL.")
    return name


Variable = Annotated[str, AfterValidator(_a_name)]


class Inbox(Section):
    """Where files arrive, besides the project's own folder."""

    url: str | None = None
    settle_seconds: float = Field(30, ge=0)

    @field_validator("url")
    @classmethod
    def _without_secrets(cls, url: str) -> str:
        if urlsplit(url).password:
            raise ValueError("leave the password out. Credentials come from the environment.")
        return url


class Triggers(Section):
    """What the daemon does by itself."""

    enabled: bool = True
    daily_at: time = time(7)
    poll_seconds: int = Field(15, ge=1)


class Route(Section):
    """Who is told of what."""

    url_env: Variable
    kinds: tuple[Kind, ...] = ("health", "data", "failure")
    severity: Literal["low", "medium", "high"] = "low"
    substances: tuple[str, ...] = ()
    regions: tuple[str, ...] = ()
    free_text: bool = False


class Delivery(Section):
    """Messages."""

    routes: dict[str, Route] = Field(default_factory=dict)
    recent_days: int = Field(7, ge=0)


class Privacy(Section):
    """What may leave the console."""

    suppress_below: int = Field(5, ge=0)


class Compute(Section):
    """Where the work is done."""

    scheduler: str | None = None
    memory_gib: float = Field(1.5, ge=0.25)


class Roles(Section):
    """Who has each role: names, `group:NAME`, `*@DOMAIN`, or `*` for all who can sign in."""

    viewer: tuple[str, ...] = ()
    analyst: tuple[str, ...] = ()
    administrator: tuple[str, ...] = ()


class Console(Section):
    """The addresses that links lead to, and who may do what."""

    url: str | None = Field(None, pattern=_WEB_ADDRESS)
    dagster_url: str = Field("http://127.0.0.1:3000", pattern=_WEB_ADDRESS)
    roles: Roles = Roles()
