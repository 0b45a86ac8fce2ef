"""Windows' rule on Linux: a file that this process has open cannot be replaced or deleted."""

import os
from contextlib import suppress
from pathlib import Path


def is_open(path):
    for link in Path("/proc/self/fd").iterdir():
        with suppress(OSError):
            if os.readlink(link) == os.path.abspath(path):
                return True
    return False


def emulate(monkeypatch):
    """Returns the paths that were denied."""
    denied = []

    def guarded(change):
        def call(*paths, **options):
            for path in filter(is_open, paths):
                denied.append(Path(path))
                raise PermissionError(13, "Access is denied", str(path))
            return change(*paths, **options)

        return call

    for name in ("replace", "rename", "unlink", "remove"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    return denied
