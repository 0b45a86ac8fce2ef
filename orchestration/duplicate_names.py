"""Dagster users often have a package `assets`, and so does Tocsin. Each side gets its own."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from types import ModuleType

INSTALLED = Path(__file__).parents[1]

_NAME = "assets"


@contextmanager
def assets_of(folder: Path) -> Iterator[None]:
    """Within the block, `assets` is this folder's if it has one. Afterwards it is what it was."""
    wanted = PathFinder.find_spec(_NAME, [str(folder)])
    usual = find_spec(_NAME)
    if wanted is None or (usual and usual.origin and usual.origin == wanted.origin):
        yield
        return
    others = _take_out()
    try:
        module = sys.modules[_NAME] = module_from_spec(wanted)
        if wanted.loader:
            wanted.loader.exec_module(module)
        yield
    finally:
        _take_out()
        sys.modules.update(others)


def _take_out() -> dict[str, ModuleType]:
    names = [name for name in sys.modules if name.partition(".")[0] == _NAME]
    return {name: sys.modules.pop(name) for name in names}
