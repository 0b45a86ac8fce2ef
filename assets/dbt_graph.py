"""dbt's nodes as Dagster's assets and checks. The marts are built first, and the user's others later."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import dagster as dg

from assets.dbt_errors import mistake
from assets.dbt_files import PACKAGE, SOURCE
from assets.dbt_nodes import Node, description_of, is_ephemeral, keys_read, name_of
from assets.dbt_process import Built, NodeResult, dbt_build
from assets.location import Location, columns_of
from assets.tables import WRITTEN_WITH
from tocsin.errors import TocsinError
from tocsin.project import Project
from tocsin.storage.checksums import request_audit

_FAILED = ("error", "fail")
_OTHER_TESTS = "dbt_tests"  # the asset of those that test no model of their own build


@dataclass(frozen=True)
class DbtBuild:
    """The nodes of one invocation."""

    location: Location
    nodes: dict[str, Node]

    @classmethod
    def both(cls, location: Location) -> tuple["DbtBuild", "DbtBuild"]:
        """The marts with all that they are made from, and the rest."""
        nodes = location.manifest["nodes"]
        parents = location.manifest["parent_map"]
        early: set[str] = set()
        waiting = [name for name, node in nodes.items() if node["package_name"] == PACKAGE]
        while waiting:
            if (name := waiting.pop()) not in early:
                early.add(name)
                waiting += parents[name]
                if any(parent.startswith(f"source.{PACKAGE}.tocsin.") for parent in parents[name]):
                    path = location.project.root / nodes[name]["original_file_path"]
                    raise TocsinError(
                        f"{path}: the counts are made from it, so it cannot read them."
                    )
        tests = [name for name, node in nodes.items() if node["resource_type"] == "test"]
        early |= {name for name in tests if parents[name] and early.issuperset(parents[name])}
        runnable = [name for name in nodes if name.startswith(("model.", "seed.", "test."))]
        return (
            cls(location, {name: nodes[name] for name in runnable if name in early}),
            cls(location, {name: nodes[name] for name in runnable if name not in early}),
        )

    @property
    def tables(self) -> dict[str, Node]:
        """The models and seeds that are in the warehouse, by name."""
        return {
            name_of(node): node
            for node in self.nodes.values()
            if node["resource_type"] != "test" and not is_ephemeral(node)
        }

    @property
    def holds_marts(self) -> bool:
        """Whether it is the first build."""
        return "records" in self.tables

    def specs(self) -> list[dg.AssetSpec]:
        """The marts, and what they are made from, are by day. The other tables are whole."""
        specs = []
        for name, node in self.tables.items():
            file = dg.LocalFileCodeReference(file_path=str(self.file(node)), line_number=1)
            metadata = {
                "dagster/column_schema": columns_of(node),
                "dagster/code_references": dg.CodeReferencesMetadataValue(code_references=[file]),
            }
            specs.append(
                self.location.spec(
                    name,
                    group="marts" if self.holds_marts else "extensions",
                    deps=self._with_writers(keys_read(self.location, node)),
                    partitions_def=self.location.days if self.holds_marts else None,
                    description=description_of(node),
                    kinds={"dbt", "duckdb"},
                    skippable=True,
                    metadata={key: value for key, value in metadata.items() if value},
                )
            )
        if any(key.asset_key.path[-1] == _OTHER_TESTS for key in self._checks().values()):
            description = "Carries the project's dbt tests of tables that are built earlier."
            deps = [self.location.key("alerts")]
            specs.append(
                self.location.spec(
                    _OTHER_TESTS, "extensions", deps, description=description, skippable=True
                )
            )
        return specs

    def check_specs(self) -> list[dg.AssetCheckSpec]:
        """One for each test."""
        return [
            dg.AssetCheckSpec(
                key.name, asset=key.asset_key, description=self.nodes[name]["description"] or None
            )
            for name, key in self._checks().items()
        ]

    def run(self, context: dg.AssetExecutionContext, project: Project) -> Built:
        """Build every node, whichever were selected: later stages rely on their agreeing."""
        arguments = []
        if project.extensions.dbt_files():
            names = [f"fqn:{'.'.join(node['fqn'])}" for node in self.nodes.values()]
            arguments = ["--indirect-selection=empty", "--select", *names]
        built = dbt_build(project, arguments)
        context.log.info(built.log)
        return built

    def check_results(
        self, context: dg.AssetExecutionContext, built: Built
    ) -> Iterator[dg.AssetCheckResult]:
        """Of the tests that were run."""
        checks = self._checks()
        for node, status, message in built.results:
            if checks.get(node) in context.selected_asset_check_keys and status != "skipped":
                yield dg.AssetCheckResult(
                    passed=status == "pass",
                    asset_key=checks[node].asset_key,
                    check_name=checks[node].name,
                    severity=dg.AssetCheckSeverity["WARN" if status == "warn" else "ERROR"],
                    description=message or None,
                )

    def warnings(self, built: Built) -> list[str]:
        """Of the tests that only warn."""
        return [str(self._mistake(result)) for result in built.results if result.status == "warn"]

    def failure(self, project: Project, built: Built) -> Exception:
        """Why the build failed."""
        request_audit(project)  # so that a damaged mart fails no more than one run
        failed = next((result for result in built.results if result.status in _FAILED), None)
        found = self._mistake(failed) if failed else mistake(project, built.log)
        return found or RuntimeError(f"dbt failed: {failed.message if failed else built.log}")

    def file(self, node: Node) -> Path:
        """The one that a person edits."""
        root = SOURCE if node["package_name"] == PACKAGE else self.location.project.root
        return root / node["original_file_path"]

    def _with_writers(self, read: set[dg.AssetKey]) -> set[dg.AssetKey]:
        """Only an asset that Dagster runs makes a step wait."""
        writers = [WRITTEN_WITH.get(key.path[-1]) for key in read]
        return {*read, *map(self.location.key, filter(None, writers))}

    def _mistake(self, result: NodeResult) -> TocsinError | None:
        project = self.location.project
        node = self.nodes[result.node]
        said = result.message
        if node["resource_type"] == "test":
            column = f" of '{node['column_name']}'" if node.get("column_name") else ""
            said = f"the test {node['name']}{column} fails. {said}"
        if node["package_name"] != PACKAGE:
            return mistake(project, said, self.file(node))
        if prepared := project.extensions.prepared():
            needs = "It has to keep each column of stg_records, with its type and no new null"
            return TocsinError(f"{prepared}: the counts cannot be made from it. {needs}. {said}")
        return None

    def _checks(self) -> dict[str, dg.AssetCheckKey]:
        """A test belongs to the table that it is declared on, or else to the first that it reads."""
        tables = {node["unique_id"]: name for name, node in self.tables.items()}
        other = "records" if self.holds_marts else _OTHER_TESTS
        checks = {}
        for name, node in self.nodes.items():
            if node["resource_type"] == "test":
                tested = [node.get("attached_node"), *node["depends_on"]["nodes"]]
                table = next((tables[one] for one in tested if one in tables), other)
                check = re.sub(r"\W", "_", node["name"], flags=re.ASCII)
                checks[name] = dg.AssetCheckKey(self.location.key(table), check)
        return checks
