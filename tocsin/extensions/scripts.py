"""Running a user's Python file, and finding the line of it at which something went wrong."""

import hashlib
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from tocsin.encodings import decode
from tocsin.errors import TocsinError

_USERS_FILES: set[str] = set()


def run_script(path: Path, source: bytes | None = None) -> ModuleType:
    """It stays out of `sys.modules`: two projects may have one name, and Dask then sends it whole."""
    source = path.read_bytes() if source is None else source
    digest = hashlib.sha256(bytes(path) + source).hexdigest()[:12]
    module = ModuleType(f"tocsin_extension_{digest}")
    module.__file__ = str(path)
    note_users_file(path)
    sys.modules[module.__name__] = module  # a dataclass looks itself up there
    try:
        with naming_users_line():
            exec(compile(decode(source), path, "exec"), vars(module))
    finally:
        sys.modules.pop(module.__name__, None)
    return module


def note_users_file(path: Path) -> None:
    """From now on, an error that passes through this file is the user's."""
    _USERS_FILES.add(str(path))


@contextmanager
def naming_users_line() -> Iterator[None]:
    """Turn an error in a user's file into a message with its line. Any other passes."""
    try:
        yield
    except Exception as error:
        if isinstance(error, TocsinError) or not (place := _place(error)):
            raise
        what = error.msg if isinstance(error, SyntaxError) else error
        raise TocsinError(f"{place}: {type(error).__name__}: {what}") from None


def _place(error: BaseException) -> str | None:
    if isinstance(error, SyntaxError) and error.filename in _USERS_FILES:
        return f"{error.filename}, line {error.lineno}"
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if frame.filename in _USERS_FILES:
            return f"{frame.filename}, line {frame.lineno}"
    return _place(error.__cause__) if error.__cause__ else None
