"""Making a detector from its name and options."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import lru_cache
from pkgutil import resolve_name
from typing import Any

from pydantic import TypeAdapter, ValidationError


@dataclass(frozen=True)
class Entry:
    """What a detector's name stands for."""

    path: str | type
    """Its class, or its module:name. The module is then imported only when the detector is used."""
    preset: dict[str, Any] = field(default_factory=dict)
    """The options that the name sets."""
    source: bytes = b""
    """Of a detector that is not Tocsin's: what changes when its code does."""

    def load(self) -> Any:
        """The class."""
        return resolve_name(self.path) if isinstance(self.path, str) else self.path


Registry = Mapping[str, Entry]


def require(condition: object, message: str) -> None:
    """Refuse an option or an input that is out of range."""
    if not condition:
        raise ValueError(message)


@lru_cache(maxsize=64)
def _validator(kind: type) -> TypeAdapter[Any]:
    """Building one takes milliseconds, and a replay makes its detectors for every day."""
    return TypeAdapter(kind)


def configure(registry: Registry, name: str, options: dict[str, Any]) -> Any:
    """The named detector. Unknown names and bad options raise ValueError, naming the choices."""
    require(name in registry, f"There is no method {name!r}. Choose from {', '.join(registry)}.")
    kind = registry[name].load()
    known = [option.name for option in fields(kind)]
    for option in options:
        require(
            option in known,
            f"{name} has no option {option!r}. It has {', '.join(known) or 'none'}.",
        )
    try:
        return _validator(kind).validate_python(registry[name].preset | options)
    except ValidationError as error:
        problem = error.errors()[0]
        where = " " + ".".join(map(str, problem["loc"])) if problem["loc"] else ""
        raise ValueError(f"{name}{where}: {problem['msg'].removeprefix('Value error, ')}") from None
