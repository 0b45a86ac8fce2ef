"""Where dbt's project, manifest, target and logs live: in the user's project, never beside the code."""

import os
import shutil
import subprocess
import sysconfig
from importlib import resources
from importlib.metadata import version
from pathlib import Path
from typing import Any

import platformdirs
import yaml
from filelock import FileLock

from assets.dbt_errors import mistake
from assets.dbt_launcher import PARSING_ENVIRONMENT
from tocsin.encodings import decode
from tocsin.errors import TocsinError
from tocsin.extensions.files import FOLDER
from tocsin.project import Project
from tocsin.storage.files import replacing
from tocsin.storage.published import TABLES
from tocsin.storage.warehouse import configuration, fingerprint

SOURCE = Path(str(resources.files("dbt_project")))
PACKAGE = "tocsin"
OWN_PACKAGE = "extensions"


def dbt_environment(project: Project) -> dict[str, str]:
    """The variables that point dbt at a project."""
    target = str(project.state / "dbt" / "target")
    return {
        "DBT_PROJECT_DIR": str(_folder(project)),
        "DBT_PROFILES_DIR": str(SOURCE),
        "TOCSIN_WAREHOUSE": str(project.warehouse),
        "TOCSIN_MEMORY": configuration(project)["memory_limit"],
        "DBT_TARGET_PATH": target,
        "DBT_LOG_PATH": target,
        "DBT_LOG_FILE_MAX_BYTES": "1000000",  # it keeps six such files
        "DBT_USE_COLORS": "false",
        "DBT_SEND_ANONYMOUS_USAGE_STATS": "false",
    }


def building_environment(project: Project) -> dict[str, str]:
    """For a dbt that starts in `project.state`. It reads a path as a URL, so it is shown none."""
    return {**os.environ, **dbt_environment(project), "TOCSIN_WAREHOUSE": project.warehouse.name}


def manifest(project: Project) -> Path:
    """The parsed dbt project. Tocsin's own is parsed once for a user, and again if it or dbt changes."""
    own = project.extensions.contents(project.extensions.dbt_files())
    ours = [path.read_bytes() for path in _our_files()]
    digest = fingerprint(_folder(project), ours, own, version("dbt-core"))
    folder = project.state / "dbt"
    parsed = folder / f"manifest-{digest}.json"
    target = folder / "target"
    target.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / "parse.lock"):
        if not parsed.exists():
            for old in [*folder.glob("manifest-*.json"), *target.glob("partial_parse.msgpack")]:
                old.unlink()
            cache = platformdirs.user_cache_path("tocsin", version=version("tocsin"))
            if own:
                _assemble(project, own)
                _parse(project)
            elif not _copy_parse(cache / f"dbt-{digest}", target):
                _parse(project)
                _copy_parse(target, cache / f"dbt-{digest}")
            (target / "manifest.json").replace(parsed)
    return parsed


def dbt_executable() -> str:
    """The dbt that is installed with Tocsin, whatever is on the PATH."""
    return shutil.which("dbt", path=sysconfig.get_path("scripts")) or "dbt"


def _our_files() -> list[Path]:
    return sorted(path for path in SOURCE.rglob("*") if path.suffix in (".sql", ".yml"))


def _folder(project: Project) -> Path:
    return project.state / "dbt" / "project" if project.extensions.dbt_files() else SOURCE


def _assemble(project: Project, own: list[tuple[str, bytes]]) -> None:
    """A dbt project of the user's files, under the paths that they know, with Tocsin's as a package."""
    for path in project.extensions.dbt_files():
        is_table = path.suffix in (".sql", ".csv") and path.parent.name not in ("tests", "macros")
        if is_table and path.stem.lower() in (*TABLES, "stg_records"):
            raise TocsinError(f"{path}: Tocsin has a table {path.stem}. Rename the file.")
    files = {f"{FOLDER}/{name}": decode(content).encode() for name, content in own}
    for path in _our_files():
        files[f"dbt_packages/{PACKAGE}/{path.relative_to(SOURCE)}"] = path.read_bytes()
    files["dbt_project.yml"] = yaml.safe_dump(_settings(project)).encode()
    root = _folder(project)
    shutil.rmtree(root, ignore_errors=True)
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content)


def _settings(project: Project) -> dict[str, Any]:
    ours = yaml.safe_load((SOURCE / "dbt_project.yml").read_bytes())
    paths = {f"{kind}-paths": [f"{FOLDER}/{kind}s"] for kind in ("model", "seed", "test", "macro")}
    settings = paths | {
        "name": OWN_PACKAGE,
        "profile": ours["profile"],
        "flags": ours["flags"] | {"require_ref_searches_node_package_before_root": True},
        "unit_tests": {PACKAGE: {"+enabled": False}},  # they are of the models on their own
        "vars": {"prepared": project.extensions.prepared() is not None},
    }
    if any(path.suffix == ".csv" for path in project.extensions.dbt_files()):
        settings["seeds"] = {OWN_PACKAGE: {"+full_refresh": True}}  # or a new column is an error
    return settings


def _parse(project: Project) -> None:
    environment = os.environ | dbt_environment(project) | PARSING_ENVIRONMENT
    command = [dbt_executable(), "parse", "--quiet"]
    done = subprocess.run(command, env=environment, capture_output=True, check=False)
    if done.returncode:
        said = (done.stdout + done.stderr).decode(errors="replace")
        raise mistake(project, said) or RuntimeError(f"dbt cannot parse its project: {said}")


def _copy_parse(source: Path, target: Path) -> bool:
    """Whether it could be done. The cache may be empty, or not be writable."""
    try:
        for name in ("partial_parse.msgpack", "manifest.json"):
            with replacing(target / name) as pending:
                shutil.copyfile(source / name, pending)
    except OSError:
        return False
    return True
