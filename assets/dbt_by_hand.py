"""A dbt command that a person runs on a project."""

import subprocess
from collections.abc import Sequence

from assets.dbt_files import building_environment, dbt_executable, manifest
from assets.intake import repair, take_in
from tocsin.project import Project
from tocsin.storage.build_range import set_build_range
from tocsin.storage.checksums import request_audit
from tocsin.storage.locks import writing
from tocsin.storage.published import expose_published
from tocsin.storage.warehouse import data_span, open_warehouse


def run_dbt(project: Project, arguments: Sequence[str]) -> int:
    """Returns its exit code. The marts' range is all days."""
    manifest(project)  # which assembles the dbt project
    # Files of its own, or the next run's dbt would parse everything again.
    target = str(project.state / "dbt" / "by-hand")
    paths = {"DBT_TARGET_PATH": target, "DBT_LOG_PATH": target}

    def start() -> int:
        command = [dbt_executable(), *arguments]
        environment = building_environment(project) | paths
        return subprocess.run(command, env=environment, cwd=project.state, check=False).returncode

    if list(arguments[:2]) == ["docs", "serve"]:  # which opens no database, and does not end
        return start()
    with writing(project):
        repair(project)
        with open_warehouse(project) as db:
            span = data_span(db)
        span = span or take_in(project).span
        with open_warehouse(project) as db:
            expose_published(db, project)
            if span:
                set_build_range(db, project.settings, span, span.first)
        request_audit(project)  # the next run then undoes what should not have changed
        return start()
