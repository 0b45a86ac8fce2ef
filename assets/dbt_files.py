"""Where dbt's manifest, target and logs live: in the user's project, never beside the code."""

import os
import shutil
import subprocess
import sysconfig
from importlib import resources
from importlib.metadata import version
from pathlib import Path

from filelock import FileLock

from tocsin.project import Project
from tocsin.storage.warehouse import configuration, fingerprint

SOURCE = Path(str(resources.files("dbt_project")))


def dbt_environment(project: Project) -> dict[str, str]:
    """The variables that point dbt at a project."""
    target = str(project.state / "dbt" / "target")
    return {
        "TOCSIN_WAREHOUSE": str(project.warehouse),
        "TOCSIN_MEMORY": configuration(project)["memory_limit"],
        "DBT_TARGET_PATH": target,
        "DBT_LOG_PATH": target,
        "DBT_USE_COLORS": "false",
        "DBT_SEND_ANONYMOUS_USAGE_STATS": "false",
    }


def manifest(project: Project) -> Path:
    """The parsed dbt project. It is parsed once, and again only if the models or dbt change."""
    files = sorted(path for path in SOURCE.rglob("*") if path.suffix in (".sql", ".yml"))
    folder = project.state / "dbt"
    digest = fingerprint([path.read_bytes() for path in files], version("dbt-core"))
    parsed = folder / f"manifest-{digest}.json"
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / "parse.lock"):
        if not parsed.exists():
            command = [
                _executable(),
                "parse",
                f"--project-dir={SOURCE}",
                f"--profiles-dir={SOURCE}",
            ]
            done = subprocess.run(
                command, env=os.environ | dbt_environment(project), capture_output=True, check=False
            )
            if done.returncode:
                raise RuntimeError(f"dbt cannot parse its project: {done.stdout.decode()}")
            for old in folder.glob("manifest-*.json"):
                old.unlink()
            (folder / "target" / "manifest.json").replace(parsed)
    return parsed


def _executable() -> str:
    """The dbt that is installed with Tocsin, whatever is on the PATH."""
    return shutil.which("dbt", path=sysconfig.get_path("scripts")) or "dbt"
