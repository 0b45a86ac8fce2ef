"""The one error that users see, and the log of what Tocsin waits for or repairs."""

import errno
import logging

log = logging.getLogger("tocsin")
"""The command line prints its warnings, and a Dagster run records them."""


class TocsinError(Exception):
    """A mistake in the input or the settings. The message names the cause and the fix."""


def is_disk_fault(error: BaseException) -> bool:
    """Whether the disk is full. Such an error is no fault of the file that met it."""
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EROFS)
