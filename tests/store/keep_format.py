"""Adds a small store of the current format to those that every later release must open.

    python -m tests.store.keep_format

It has both logs, archived files with an earlier version, and each table as the warehouse showed it.
"""

import os
import shutil
import tempfile
from pathlib import Path

from geo_pipeline.engine.hourly_cache import open_hourly_cache
from geo_pipeline.operations.deliveries import deliver
from geo_pipeline.operations.publish import publish, warehouse_layout
from geo_pipeline.stages import STAGES
from geo_pipeline.store.store import FORMAT
from geo_pipeline.store.warehouse import query
from tests.alerts.servers import chat_server
from tests.build import rows_of
from tests.campus import Campus

KEPT = Path(__file__).with_name("formats")


def keep(folder):
    campus = Campus(folder, more='alerts.webhooks = [{ name = "chat", url_env = "CHAT_URL" }]')
    campus.alter("lab", campus.at(15, 20), 3, lambda use: use + 50)
    work = campus.write(campus.at(16, 0, 30))
    for stage in STAGES:
        rows_of(work, stage, campus.day(15), campus.day(16))
    with chat_server() as chat:
        os.environ["CHAT_URL"] = chat.url
        deliver(work)
    publish(work)
    (folder / "shown").mkdir()
    for table in warehouse_layout().schemas:
        query(work.store, f"FROM {table}").write_parquet(folder / f"shown/{table}.parquet")
    header, *lines = (folder / "lab.csv").read_text().splitlines(keepends=True)
    (folder / "lab.csv").write_text("".join([header, *lines[-48:]]))
    open_hourly_cache(campus.open())
    for path in ("hall.csv", "lab.csv", "shop.csv"):
        (folder / path).unlink()
    open_hourly_cache(campus.open())
    shutil.make_archive(KEPT / str(FORMAT), "xztar", folder)


if __name__ == "__main__":
    if (KEPT / f"{FORMAT}.tar.xz").exists():
        raise SystemExit(f"A store of format {FORMAT} is kept already, and must not change.")
    with tempfile.TemporaryDirectory() as scratch:
        keep(Path(scratch))
