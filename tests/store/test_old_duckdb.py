"""The warehouse opens in DuckDB 1, which BI tools have. `make install` provides that version."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from geo_pipeline.engine.workspace import open_workspace
from geo_pipeline.operations.publish import publish
from geo_pipeline.store.warehouse import query
from tests.store.test_migrations import unpacked

OLD_DUCKDB = Path(sys.prefix, "old_duckdb")
READ_EVERY_TABLE = """
import json, sys
sys.path.insert(0, sys.argv[1])
import duckdb
warehouse = duckdb.connect(sys.argv[2], read_only=True)
names = [name for name, in warehouse.execute("SHOW TABLES").fetchall()]
sql = "SELECT count(cells) FROM (SELECT each_row::VARCHAR AS cells FROM {} AS each_row)"
counts = {name: warehouse.execute(sql.format(name)).fetchone()[0] for name in names}
print(json.dumps([duckdb.__version__, counts]))
"""
pytestmark = pytest.mark.skipif(not OLD_DUCKDB.exists(), reason="DuckDB 1 is not installed")


@pytest.mark.parametrize("is_migrated", [False, True])
def test_every_table_and_view_has_the_same_rows_in_duckdb_1(fleet, tmp_path, is_migrated):
    work = open_workspace(unpacked(tmp_path / "old", 1).parent if is_migrated else fleet)
    publish(work)
    call = [sys.executable, "-c", READ_EVERY_TABLE, OLD_DUCKDB, work.store.warehouse]
    done = subprocess.run(call, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    version, counts = json.loads(done.stdout)
    names = query(work.store, "SHOW TABLES")["name"]
    assert version.startswith("1.")
    assert counts == {n: query(work.store, f"SELECT count(*) FROM {n}").item() for n in names}
    assert counts["corrected_readings"] > 0
