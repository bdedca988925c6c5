"""The manual names what the product has."""

import re
from pathlib import Path

from geo_pipeline.network.channels import Channel
from geo_pipeline.network.keys import Table
from geo_pipeline.network.network import load_network
from geo_pipeline.network.quantities import QUANTITIES
from geo_pipeline.network.sites import Site
from geo_pipeline.store.tables import LOGS, TABLES

ROOT = Path(__file__).parents[1]


def test_the_readmes_network_file_loads(tmp_path):
    (example,) = re.findall(r"```toml\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    (tmp_path / "network.toml").write_text(example)
    (tmp_path / "sites.csv").write_text("site_id\na\n")
    assert load_network(tmp_path / "network.toml").passes == ["measured", "forecast"]


def test_every_key_and_quantity_is_documented():
    quoted = " ".join(re.findall(r"`(.*?)`", (ROOT / "docs/network-file.md").read_text()))
    tables = [*Table.__subclasses__(), *Channel.__subclasses__(), Site]
    keys = {key for table in tables for key in table.model_fields}
    assert (keys | set(QUANTITIES)) - set(re.findall(r"\w+", quoted)) == set()


def test_every_table_is_documented_with_its_columns():
    rows = re.findall(r"^\| `(\w+)` \|.*\| (.*) \|$", (ROOT / "docs/tables.md").read_text(), re.M)
    documented = {table: columns.split(", ") for table, columns in rows}
    for table, schema in (TABLES | LOGS).items():
        assert documented[table] == [name for name in schema if name not in ("site_id", "day")]
