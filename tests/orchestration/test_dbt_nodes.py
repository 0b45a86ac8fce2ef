"""dbt's nodes are shown as dagster-dbt would show them."""

import dagster as dg
from dagster_dbt import DagsterDbtTranslator, DagsterDbtTranslatorSettings

from assets.dbt_graph import DbtBuild
from assets.location import Location
from assets.tables import WRITTEN_WITH
from tests.projects import make
from tocsin.project import Project

FILES = {
    "seeds/wards.csv": "region,ward\nNorth,1\n",
    "models/inner.sql": "{{ config(materialized='ephemeral') }} from {{ source('lab', 'tests') }}",
    "models/outer.sql": "{{ config(materialized='ephemeral') }}\n"
    "from {{ ref('inner') }}, {{ ref('wards') }}, {{ source('lab', 'kits') }}",
    "models/joined.sql": "from {{ ref('outer') }},\n{{ source('tocsin', 'alerts') }}",
    "models/sums_v1.sql": "from {{ source('tocsin', 'scores') }}",
    "models/sums.sql": "from {{ ref('sums', v=1) }}",
    "models/schema.yml": """
sources:
  - name: lab
    tables:
      - name: tests
      - {name: kits, config: {meta: {dagster: {asset_key: [stores, kits]}}}}
models:
  - {name: sums, latest_version: 2, versions: [{v: 1}, {v: 2}]}
  - name: joined
    description: Alerts with their wards.
    columns:
      - {name: ward, data_type: integer, description: Its number., config: {tags: [private]}}
      - name: region
""",
}


class Translator(DagsterDbtTranslator):
    def get_asset_key(self, node):
        if node.get("source_name") == "lab":
            return super().get_asset_key(node)
        if node.get("version") == 1:
            return dg.AssetKey("sums_v1")
        return dg.AssetKey("raw_records" if node.get("source_name") == "raw" else node["name"])


def test_specs_agree_with_dagster_dbt(tmp_path):
    folder = make(tmp_path / "p", {})
    for name, text in FILES.items():
        (folder / "extensions" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "extensions" / name).write_text(text)
    location = Location(Project.open(folder))
    translator = Translator(DagsterDbtTranslatorSettings(enable_duplicate_source_asset_keys=True))
    read = {}
    for build in DbtBuild.both(location):
        for spec in build.specs():
            name = spec.key.path[-1]
            node = build.tables[name]
            theirs = translator.get_asset_spec(location.manifest, node["unique_id"], None)
            assert (spec.description, spec.kinds) == (theirs.description, theirs.kinds)
            columns = "dagster/column_schema"
            assert spec.metadata.get(columns) == theirs.metadata.get(columns)
            names = {dep.asset_key.to_user_string() for dep in theirs.deps}
            read[name] = {dep.asset_key.to_user_string() for dep in spec.deps}
            assert read[name] == names | {WRITTEN_WITH.get(one, one) for one in names}
    assert read["joined"] == {"lab/tests", "stores/kits", "wards", "alerts"}
    assert (read["sums"], read["sums_v1"]) == ({"sums_v1"}, {"scores"})
    assert read["records"] == {"raw_records"}
