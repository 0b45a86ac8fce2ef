"""The one error that users see, and the log of what Tocsin waits for or repairs."""

import errno
import logging
import re

# Tabs and line breaks are text. A carriage return alone would overwrite its line.
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]|\r(?!\n)")


def printable(text: str) -> str:
    """Replace the control characters that would steer a terminal."""
    return _CONTROL.sub("\ufffd", text)


def _make_printable(record: logging.LogRecord) -> bool:
    record.msg = printable(record.getMessage())
    record.args = ()
    return True


log = logging.getLogger("tocsin")
"""The command line prints its warnings, and a Dagster run records them."""
log.addFilter(_make_printable)


class TocsinError(Exception):
    """A mistake in the input or the settings. The message names the cause and the fix."""

    def __str__(self) -> str:
        return printable(super().__str__())


def is_disk_fault(error: BaseException) -> bool:
    """Whether the disk is full. Such an error is no fault of the file that met it."""
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EROFS)
