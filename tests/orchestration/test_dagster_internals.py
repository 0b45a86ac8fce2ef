"""What Tocsin takes from Dagster beyond its public interface is listed here, and has not changed.

Before allowing a new version of Dagster, run this file and `test_event_log.py` with it.
"""

import ast
import inspect
import pkgutil
import subprocess
import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

import dagster as dg
import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[2]
INTERNALS = ROOT / "assets" / "dagster_internals.py"
SOURCES = [
    path
    for package in ("assets", "benchmarks", "examples", "orchestration", "quality")
    for path in sorted((ROOT / package).rglob("*.py"))
    if path != INTERNALS
]
OF_NAMED_TUPLES = {"_asdict", "_fields", "_replace"}

CHECKS = "dagster._core.definitions.asset_checks.asset_check_evaluation"
EVENTS = "dagster._core.events"
METADATA = "dagster._core.execution.context.metadata_logging"
ORIGIN = "dagster._core.remote_origin:GrpcServerCodeLocationOrigin"
LOG = "dagster._core.storage.event_log:SqliteEventLogStorage"
SNAPSHOT = "dagster._core.snap.execution_plan_snapshot"

# In these tables each name has its parameters, with "=" for a default, or None if it is not called.

# Those that `assets/dagster_internals.py` uses.
INTERNAL = {
    f"{EVENTS}:ASSET_EVENTS": None,
    f"{EVENTS}:DagsterEventBatchMetadata": "id, is_end",
    f"{EVENTS}:AssetMaterializationPlannedData": "asset_key, partition=, partitions_subset=",
    f"{EVENTS}:StepMaterializationData.materialization": None,
    f"{METADATA}:AssetMetadataHandle": None,
    f"{METADATA}:AssetMetadataHandle.asset_key": None,
    f"{METADATA}:AssetMetadataHandle.partition_key": None,
    f"{METADATA}:OutputMetadataAccumulator.per_output_metadata": None,
    ORIGIN: None,
    f"{ORIGIN}.create_client": "",
    LOG: "base_dir, inst_data=",
    f"{LOG}._connect": "shard",
    f"{LOG}._db_lock": None,
    f"{LOG}._initdb": "engine, for_index_shard=",
    f"{LOG}._initialized_dbs": None,
    f"{LOG}._instance": None,
    f"{LOG}._store_asset_event": "conn, event, event_id",
    f"{LOG}._store_asset_event_tags": "conn, events, event_ids",
    f"{LOG}.conn_string_for_shard": "shard_name",
    f"{SNAPSHOT}:ExecutionPlanSnapshot.steps": None,
    f"{SNAPSHOT}:ExecutionStepSnap.outputs": None,
    f"{SNAPSHOT}:ExecutionStepOutputSnap.properties": None,
    f"{CHECKS}:AssetCheckEvaluationPlanned.partitions_subset": None,
    "dagster._core.definitions.assets.graph.asset_graph:AssetGraph.toposorted_asset_keys": None,
    "dagster._core.definitions.assets.job.asset_layer:AssetLayer.asset_graph": None,
    "dagster._core.definitions.partitions.subset:PartitionsSubset.get_partition_keys": "",
    "dagster._core.execution.plan.outputs:StepOutputProperties.asset_key": None,
    "dagster._core.execution.plan.outputs:StepOutputProperties.is_asset_partitioned": None,
    "dagster._grpc.client:DagsterGrpcClient.reload_code": "timeout",
    "dagster_shared.record:replace": "obj, kwargs",
    "dagster:AssetExecutionContext.get_step_execution_context": "",
    "dagster:DagsterEvent.asset_materialization": "step_context, materialization, batch_metadata=",
    "dagster:DagsterEvent.asset_materialization_planned_data": None,
    "dagster:DagsterEvent.step_materialization_data": None,
    "dagster:DagsterInstance.add_run_tags": "run_id, new_tags",
    "dagster:DagsterInstance.all_logs": "run_id, of_type=",
    "dagster:DagsterInstance.code_server_reload_timeout": None,
    "dagster:DagsterInstance.get_execution_plan_snapshot": "snapshot_id",
    "dagster:DagsterInstance.get_records_for_run": "run_id, cursor=, of_type=, limit=, ascending=",
    "dagster:DagsterInstance.report_run_canceled": "dagster_run, message=",
    "dagster:DagsterInstance.report_run_failed": "dagster_run, message=, job_failure_data=",
    "dagster:JobDefinition.asset_layer": None,
    "dagster:SensorEvaluationContext.code_location_origin": None,
    "dagster:StepExecutionContext._metadata_accumulator": None,
}

# The methods of an event log that `orchestration/event_log.py` overrides or calls.
OF_EVENT_LOGS = {
    f"{LOG}.config_type": "",
    f"{LOG}.from_config_value": "inst_data, config_value",
    f"{LOG}.index_transaction": "",
    f"{LOG}.path_for_shard": "run_id",
    f"{LOG}.run_connection": "run_id=",
    f"{LOG}.store_event": "event",
    f"{LOG}.store_event_batch": "events",
    f"{LOG}.supports_partition_subset_in_asset_materialization_planned_events": None,
}

# Plainly named members of public classes, which Dagster does not mark as public.
UNDOCUMENTED = {
    "dagster:AssetExecutionContext.run": None,
    "dagster:AssetKey.to_user_string": "",
    "dagster:AssetsDefinition.is_executable": None,
    "dagster:AssetsDefinition.specs": None,
    "dagster:DagsterEvent.step_failure_data": None,
    "dagster:DagsterInstance.get_materialized_partitions": (
        "asset_key, before_cursor=, after_cursor="
    ),
    "dagster:Definitions.resolve_job_def": "name",
    "dagster:ExecuteInProcessResult.asset_materializations_for_node": "node_name",
    "dagster:ExecuteInProcessResult.get_asset_check_evaluations": "",
    "dagster:ExecuteInProcessResult.get_step_failure_events": "",
    "dagster:FreshnessPolicy.time_window": "fail_window, warn_window=",
}


def parameters(function):
    listed = inspect.signature(function).parameters.values()
    return ", ".join(
        own.name + ("" if own.default is own.empty else "=") for own in listed if own.name != "self"
    )


def find(name):
    """Find a name, which may be a record's field or an attribute that `__init__` sets."""
    try:
        return pkgutil.resolve_name(name)
    except AttributeError:
        owner, _, attribute = name.rpartition(".")
        if ":" in owner and f"self.{attribute} = " in inspect.getsource(find(owner).__init__):
            return None
        raise


def last_part(name):
    return name.replace(":", ".").rpartition(".")[2]


def private_names(source):
    """List a module's imports of Dagster's private names, and its private attributes of any object."""
    nodes = list(ast.walk(ast.parse(source)))
    imported = []
    for node in nodes:
        if isinstance(node, ast.Import):
            imported += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            imported += [f"{node.module}.{alias.name}" for alias in node.names]
    of_dagster = [name for name in imported if name.startswith("dagster")]
    if not of_dagster:
        return set()
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    own |= {node.attr for node in attributes if isinstance(node.ctx, ast.Store) and is_own(node)}
    return {name for name in of_dagster if "._" in name or name.startswith("dagster_shared")} | {
        node.attr
        for node in attributes
        if node.attr.startswith("_")
        and not node.attr.endswith("__")
        and node.attr not in OF_NAMED_TUPLES
        and not (is_own(node) and node.attr in own)
    }


def is_own(attribute):
    return ast.unparse(attribute.value) == "self"


@pytest.mark.parametrize(("name", "expected"), (INTERNAL | OF_EVENT_LOGS | UNDOCUMENTED).items())
def test_dagster_still_has_the_name_with_the_same_parameters(name, expected):
    try:
        found = find(name)
    except (ImportError, AttributeError):
        pytest.fail(f"Dagster {dg.__version__} no longer has {name}.")
    if expected is not None:
        assert parameters(found) == expected, f"Dagster {dg.__version__} has changed {name}."


def test_every_private_name_that_is_used_is_listed():
    used = set(map(last_part, private_names(INTERNALS.read_text())))
    assert {"SqliteEventLogStorage", "_metadata_accumulator", "_db_lock"} <= used
    assert used - set(map(last_part, INTERNAL)) == set()


def test_no_other_module_uses_a_private_name():
    found = {str(path.relative_to(ROOT)): private_names(path.read_text()) for path in SOURCES}
    assert {path: names for path, names in found.items() if names} == {}


def test_only_the_versions_that_are_tested_are_allowed():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [line for lines in project["optional-dependencies"].values() for line in lines]
    required = map(Requirement, project["dependencies"] + extras)
    allowed = {own.name: str(own.specifier) for own in required if own.name.startswith("dagster")}
    assert "dagster" in allowed
    assert allowed == {name: f"=={version(name)}" for name in allowed}


def test_what_a_run_imports_leaves_out_dagsters_commands_and_webserver():
    code = "import sys, orchestration.runner, orchestration.event_log; print(*sys.modules)"
    printed = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT)
    assert {"dagster._cli", "dagster_graphql", "dagster_webserver"}.isdisjoint(printed.split())
