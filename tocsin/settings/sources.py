"""The settings of a database that records are read from."""

from typing import Any, Self

from pydantic import Field, model_validator

from tocsin.settings.operations import Variable
from tocsin.settings.section import Section


class Source(Section):
    """A table or a query."""

    url_env: Variable
    table: str | None = None
    query: str | None = None
    changed: str | None = None
    """The column that rises when a row is written."""
    window_days: int | None = Field(None, ge=1, le=36_500)
    """The source holds only so many days. The older rows that leave it still count."""
    timeout_seconds: float = Field(300, gt=0, le=86_400)

    @model_validator(mode="before")
    @classmethod
    def _migrated(cls, given: Any) -> Any:
        """Stored settings may have `overlap`, which has nothing to do now that no row is missed."""
        is_table = isinstance(given, dict)
        return {name: given[name] for name in given if name != "overlap"} if is_table else given

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if bool(self.table) == bool(self.query):
            raise ValueError("give either a table or a query.")
        return self
