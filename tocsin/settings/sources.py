"""The settings of a database that records are read from."""

from typing import Self

from pydantic import Field, model_validator

from tocsin.settings.operations import Variable
from tocsin.settings.section import Section


class Source(Section):
    """A table or a query, and the column that rises when a row is written."""

    url_env: Variable
    table: str | None = None
    query: str | None = None
    changed: str
    overlap: float | None = Field(None, ge=0, le=1e15)
    """Hours if `changed` is a time, and otherwise in its own units."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if bool(self.table) == bool(self.query):
            raise ValueError("give either a table or a query.")
        return self
