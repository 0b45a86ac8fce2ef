"""What Dagster shows of one of dbt's nodes. It is as dagster-dbt has it, which takes seconds to import."""

import textwrap
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import dagster as dg

from assets.dbt_files import PACKAGE
from assets.location import Location

Node = Mapping[str, Any]


def name_of(node: Node) -> str:
    """Of its asset and its published table. Each version of a model is named by its file."""
    is_versioned = node["resource_type"] == "model" and node["version"] is not None
    return PurePath(node["original_file_path"]).stem if is_versioned else str(node["name"])


def keys_read(location: Location, node: Node) -> set[dg.AssetKey]:
    """The assets that it is made from. An ephemeral model is none, so it stands for those that it reads."""
    known = location.manifest["nodes"] | location.manifest["sources"]
    keys = set()
    for parent in filter(None, map(known.get, node["depends_on"].get("nodes", ()))):
        keys |= keys_read(location, parent) if is_ephemeral(parent) else {_key(location, parent)}
    return keys


def is_ephemeral(node: Node) -> bool:
    """Whether it is only pasted into the models that read it."""
    return bool(node["config"].get("materialized") == "ephemeral")


def description_of(node: Node) -> str:
    """In Markdown, with its SQL."""
    said = node["description"] or f"dbt {node['resource_type']} {node['name']}"
    return f"{said}\n\n#### Raw SQL:\n```sql\n{textwrap.indent(node['raw_code'], '    ')}\n```"


def _key(location: Location, node: Node) -> dg.AssetKey:
    source = node.get("source_name")
    if not source or node["package_name"] == PACKAGE:
        return location.key("raw_records" if source == "raw" else name_of(node))
    # It may be another pipeline's asset.
    meta = node["config"].get("meta") or node["meta"]
    return dg.AssetKey(meta.get("dagster", {}).get("asset_key") or [source, node["name"]])
