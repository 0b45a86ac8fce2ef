"""Asking the system whether another program is writing a file."""

import os
import signal
import sys
from pathlib import Path


def is_being_written(path: str) -> bool:
    """Where the system cannot tell, the answer is no."""
    try:
        with open(path, "rb") as file:
            return _refuses_lease(file.fileno()) and not _on_network(path)
    except PermissionError:
        # Windows lets nobody open a file while it is being copied.
        return os.access(path, os.R_OK)
    except OSError:
        return False


def _refuses_lease(descriptor: int) -> bool:
    """Linux gives no read lease on a file that is open for writing."""
    if sys.platform != "linux":
        return False
    import fcntl

    try:
        # A writer that came during the lease would otherwise end this process with SIGIO.
        fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def _on_network(path: str) -> bool:
    """NFS and SMB also refuse the lease when the server has not delegated the file."""
    device = os.stat(path).st_dev
    for line in Path("/proc/self/mountinfo").read_text(errors="replace").splitlines():
        if line.split()[2] == f"{os.major(device)}:{os.minor(device)}":
            return line.partition(" - ")[2].startswith(("nfs", "cifs", "smb"))
    return False
