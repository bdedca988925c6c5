"""Publishing: bringing the warehouse up to date with the stages' files."""

import os
import re
from dataclasses import replace
from datetime import date
from functools import cache
from pathlib import Path

import polars as pl

from geo_pipeline.config.network import Network
from geo_pipeline.core.sites import NUMERIC_COLUMNS
from geo_pipeline.engine.hourly_cache import REJECTED
from geo_pipeline.engine.workspace import FINAL_PART, PROVISIONAL_PART, Workspace
from geo_pipeline.errors import InputError
from geo_pipeline.ingest.parse.file_report import rejected_table
from geo_pipeline.stages import STAGES
from geo_pipeline.store import warehouse
from geo_pipeline.store.logs import log_files, restore
from geo_pipeline.store.serializers import DamagedFileError, Parquet
from geo_pipeline.store.sql_models import load_models
from geo_pipeline.store.tables import DATE, FLAG, LOGS, NUMBER, TEXT
from geo_pipeline.text.wording import command

# These small tables are written whole, and not a day at a time.
WHOLE_TABLES = ("network", "sites", "variables", "days", "rejected_rows")
SITES = pl.Schema(
    {"site_id": TEXT, "name": TEXT, **dict.fromkeys(NUMERIC_COLUMNS, NUMBER)}
    | {"group": TEXT, "start": DATE, "end": DATE}
)
VARIABLES = pl.Schema(
    dict.fromkeys(("variable", "quantity", "unit", "role"), TEXT)
    | {"standard_factor": NUMBER, "price": NUMBER}
)


@cache
def warehouse_layout() -> warehouse.WarehouseLayout:
    """Return the schemas of the stages' tables and of the logs, with the SQL models."""
    schemas = {name: stage.table.schema for name, stage in STAGES.items()} | LOGS
    return warehouse.WarehouseLayout(schemas, load_models([*schemas, *WHOLE_TABLES]))


def publish(work: Workspace) -> None:
    """Update the warehouse if it is behind. Only a damaged file is computed again."""
    restored = set()
    while True:
        try:
            return _publish(work)
        except warehouse.DamagedPartitionError as error:
            if error.path in restored:
                raise
            restored.add(error.path)
            _restore(work, error.table, error.path)


def publish_results(work: Workspace) -> None:
    """Publish before a command shows tables. Raise an InputError if no run has made any."""
    if not (work.store.table_folder("hourly_readings").exists() or work.store.warehouse.exists()):
        raise InputError(
            f"{work.store.folder} holds no results yet. "
            f"First run: {command('run', *work.command_arguments)}"
        )
    publish(replace(work, keeps_files=False))


def unpublished_days(work: Workspace) -> list[date]:
    """Return the days on which the warehouse differs from the stages' files."""
    days = warehouse.days_behind(work.store, _partitions(work), warehouse_layout())
    return sorted(map(date.fromisoformat, days))


def _restore(work: Workspace, table: str, path: Path) -> None:
    work.progress(f"{path} is damaged, and is being restored")
    if table in LOGS:
        restore(path)
    elif f".{PROVISIONAL_PART}." in path.name:
        path.unlink()
    else:
        STAGES[table].compute(work, date.fromisoformat(warehouse.day_of(path)))


def _partitions(work: Workspace) -> warehouse.Partitions:
    return {
        **{table: partitions_of(work, table) for table in STAGES},
        **{log: log_files(work.store, log) for log in LOGS},
    }


def _publish(work: Workspace) -> None:
    partitions = _partitions(work)
    days = sorted({date.fromisoformat(warehouse.day_of(p)) for p in partitions["hourly_readings"]})
    whole_tables = {
        "network": pl.DataFrame(work.network.settings.model_dump(include={"kind", "timezone"})),
        "sites": pl.DataFrame([site.model_dump() for site in work.network.sites], SITES),
        "variables": _variables(work.network),
        "days": pl.DataFrame(
            {"day": days, "is_over": list(map(work.is_over, days))}, {"day": DATE, "is_over": FLAG}
        ),
        "rejected_rows": _rejected(work),
    }
    warehouse.publish(work.store, partitions, whole_tables, warehouse_layout())


def _variables(network: Network) -> pl.DataFrame:
    rows = [
        (
            each.name,
            each.quantity,
            each.unit,
            each.role,
            each.standard_factor,
            network.price_of(each),
        )
        for each in network.variables
    ]
    return pl.DataFrame(rows, VARIABLES, orient="row")


def partitions_of(work: Workspace, table: str) -> list[os.DirEntry[str]]:
    """Return the files of a stage that belong in the warehouse, in the order of their days.

    A provisional file counts until its day has a final file. Days and passes that the network file
    no longer has are left out.
    """
    first, last = str(work.calendar.start), str(work.calendar.end or date.max)
    folder, parts = (
        work.store.table_folder(table),
        [FINAL_PART, PROVISIONAL_PART, *work.network.passes],
    )
    is_named = re.compile(rf"\d{{4}}-\d\d-\d\d\.({'|'.join(parts)})\.parquet").fullmatch
    found = {entry.name: entry for entry in os.scandir(folder)} if folder.is_dir() else {}
    live, final = f".{PROVISIONAL_PART}.", f".{FINAL_PART}."
    return [
        found[name]
        for name in sorted(found)
        if is_named(name) and first <= name[:10] <= last
        if live not in name or name.replace(live, final) not in found
    ]


def _rejected(work: Workspace) -> pl.DataFrame:
    try:
        return Parquet().parse((work.store.folder / REJECTED).read_bytes())
    except (FileNotFoundError, DamagedFileError):
        return rejected_table([])
