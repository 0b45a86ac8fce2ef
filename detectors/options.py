"""Making a detector from its name and options."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from pydantic import TypeAdapter, ValidationError

# name -> the class, and the options that the name presets
Registry = Mapping[str, tuple[type[Any], dict[str, Any]]]


def require(condition: object, message: str) -> None:
    """Refuse an option or an input that is out of range."""
    if not condition:
        raise ValueError(message)


def configure(registry: Registry, name: str, options: dict[str, Any]) -> Any:
    """The named detector. Unknown names and bad options raise ValueError, naming the choices."""
    require(name in registry, f"There is no method {name!r}. Choose from {', '.join(registry)}.")
    kind, preset = registry[name]
    known = [field.name for field in fields(kind)]
    for option in options:
        require(option in known, f"{name} has no option {option!r}. It has {', '.join(known)}.")
    try:
        return TypeAdapter(kind).validate_python(preset | options)
    except ValidationError as error:
        problem = error.errors()[0]
        where = " " + ".".join(map(str, problem["loc"])) if problem["loc"] else ""
        raise ValueError(f"{name}{where}: {problem['msg'].removeprefix('Value error, ')}") from None
