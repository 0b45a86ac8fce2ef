"""Where dbt's manifest, target and logs live: in the user's project, never beside the code."""

import os
import shutil
import subprocess
import sysconfig
from importlib import resources
from importlib.metadata import version
from pathlib import Path

import platformdirs
from filelock import FileLock

from assets.dbt_launcher import PARSING_ENVIRONMENT
from tocsin.project import Project
from tocsin.storage.files import replacing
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
        "DBT_LOG_FILE_MAX_BYTES": "1000000",  # it keeps six such files
        "DBT_USE_COLORS": "false",
        "DBT_SEND_ANONYMOUS_USAGE_STATS": "false",
    }


def manifest(project: Project) -> Path:
    """The parsed dbt project. It is parsed once for a user, and again if the models or dbt change."""
    files = sorted(path for path in SOURCE.rglob("*") if path.suffix in (".sql", ".yml"))
    folder = project.state / "dbt"
    digest = fingerprint(SOURCE, [path.read_bytes() for path in files], version("dbt-core"))
    parsed = folder / f"manifest-{digest}.json"
    target = folder / "target"
    target.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / "parse.lock"):
        if not parsed.exists():
            cache = (
                platformdirs.user_cache_path("tocsin", version=version("tocsin")) / f"dbt-{digest}"
            )
            if not _copy_parse(cache, target):
                _parse(project)
                _copy_parse(target, cache)
            for old in folder.glob("manifest-*.json"):
                old.unlink()
            (target / "manifest.json").replace(parsed)
    return parsed


def _parse(project: Project) -> None:
    command = [_executable(), "parse", f"--project-dir={SOURCE}", f"--profiles-dir={SOURCE}"]
    environment = os.environ | dbt_environment(project) | PARSING_ENVIRONMENT
    done = subprocess.run(command, env=environment, capture_output=True, check=False)
    if done.returncode:
        raise RuntimeError(f"dbt cannot parse its project: {done.stdout.decode()}")


def _copy_parse(source: Path, target: Path) -> bool:
    """Whether it could be done. The cache may be empty, or not be writable."""
    try:
        for name in ("partial_parse.msgpack", "manifest.json"):
            with replacing(target / name) as pending:
                shutil.copyfile(source / name, pending)
    except OSError:
        return False
    return True


def _executable() -> str:
    """The dbt that is installed with Tocsin, whatever is on the PATH."""
    return shutil.which("dbt", path=sysconfig.get_path("scripts")) or "dbt"
