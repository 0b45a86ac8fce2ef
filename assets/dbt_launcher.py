"""A script that gets dbt ready, and builds once a line of JSON with further arguments comes.

It prints dbt's log and then, after `RESULTS`, how each node fared.
"""

import gc
import json
import os
import sys

# dbt parses everything again when its profile changes. So every project is parsed with this one,
# which opens no file, and a parse holds for all of them.
PARSING_ENVIRONMENT = {"TOCSIN_WAREHOUSE": "unopened/warehouse.duckdb", "TOCSIN_MEMORY": "1GiB"}
RESULTS = "Results for Tocsin: "

if __name__ == "__main__":
    gc.set_threshold(50_000)  # as in the command line, and for the same reason
    import dbt.task.build  # noqa: F401 (dbt would import it only after the line has come)
    from dbt.cli.main import dbtRunner
    from dbt.contracts.graph.manifest import Manifest

    of_the_project = {name: os.environ[name] for name in PARSING_ENVIRONMENT}
    os.environ.update(PARSING_ENVIRONMENT)
    parsed = dbtRunner().invoke(["parse", "--log-level=none", "--no-write-json"]).result
    os.environ.update(of_the_project)
    if line := sys.stdin.readline():
        # Without a manifest dbt parses again, and this time says what is wrong.
        runner = dbtRunner(parsed if isinstance(parsed, Manifest) else None)
        options = ["--no-write-json", "--exclude-resource-type=unit_test", *json.loads(line)]
        built = runner.invoke(["build", *options])
        results = [
            {"node": each.node.unique_id, "status": each.status, "message": each.message or ""}
            for each in getattr(built.result, "results", ())
        ]
        print(f"\n{RESULTS}{json.dumps(results)}", flush=True)
        gc.freeze()
        sys.exit(0 if built.success else 1)
