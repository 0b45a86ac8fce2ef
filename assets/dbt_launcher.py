"""A script that gets dbt ready, and builds the marts once a line comes on its input.

Its arguments go to dbt.
"""

import gc
import os
import sys

# dbt parses everything again when its profile changes. So every project is parsed with this one,
# which opens no file, and a parse holds for all of them.
PARSING_ENVIRONMENT = {"TOCSIN_WAREHOUSE": "unopened/warehouse.duckdb", "TOCSIN_MEMORY": "1GiB"}

if __name__ == "__main__":
    gc.set_threshold(50_000)  # as in the command line, and for the same reason
    import dbt.task.build  # noqa: F401 (dbt would import it only after the line has come)
    from dbt.cli.main import dbtRunner
    from dbt.contracts.graph.manifest import Manifest

    options = ["--no-write-json", "--log-format=json", *sys.argv[1:]]
    of_the_project = {name: os.environ[name] for name in PARSING_ENVIRONMENT}
    os.environ.update(PARSING_ENVIRONMENT)
    parsed = dbtRunner().invoke(["parse", "--log-level=none", *options]).result
    os.environ.update(of_the_project)
    if sys.stdin.readline():
        # Without a manifest dbt parses again, and this time says what is wrong.
        runner = dbtRunner(parsed if isinstance(parsed, Manifest) else None)
        # Every mart is built, whichever were selected: later stages rely on their agreeing.
        built = runner.invoke(["build", "--exclude-resource-type=unit_test", *options])
        gc.freeze()
        sys.exit(0 if built.success else 1)
