"""The code of an earlier release, to compare with. RELEASE names its commit, by default that of 0.7.0."""

import os
import subprocess
import tarfile
from io import BytesIO
from pathlib import Path

RELEASE = os.environ.get("RELEASE", "b46a55b")
ROOT = Path(__file__).resolve().parents[1]


def unpack_release(folder: Path) -> Path:
    """Write the release's code into a folder. It runs on this environment's libraries."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder
