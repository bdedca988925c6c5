"""The `query` and `export` commands."""

import sys
from pathlib import Path

import polars as pl

from geo_pipeline.cli.output import command, count, print_table, say
from geo_pipeline.errors import InputError, suggest
from geo_pipeline.stages.publish import publish
from geo_pipeline.stages.workspace import Workspace
from geo_pipeline.store.atomic import replacing
from geo_pipeline.store.warehouse import query

MOST_PRINTED = 500
FORMULA = r"^(\s*[=+\-@]|[\t\r])"


def print_query(work: Workspace, sql: str) -> None:
    _publish(work)
    rows = query(work.store, sql)
    if not sys.stdout.isatty():
        sys.stdout.write(_as_csv(rows))
        return
    print_table(rows.head(MOST_PRINTED))
    cut = f"; the first {MOST_PRINTED} are shown, a pipe gets all" * (len(rows) > MOST_PRINTED)
    say(f"\n{count(len(rows), 'row')}{cut}")


def export_table(work: Workspace, table: str, out: Path) -> None:
    ending = out.suffix.lower()
    if ending not in (".parquet", ".csv"):
        raise InputError(f"--out {out}: the format is not clear. End it in .parquet or .csv.")
    _publish(work)
    known = query(work.store, "SHOW TABLES")["name"].to_list()
    if table not in known:
        raise InputError(f'There is no table "{table}". {suggest(table, known)}')
    rows = query(work.store, f'FROM "{table}" ORDER BY ALL')
    with replacing(out) as scratch:
        if ending == ".csv":
            scratch.write_text(_as_csv(rows), encoding="utf-8", newline="")
        else:
            rows.write_parquet(scratch)
    say(f"Wrote {count(len(rows), 'row')} to {out}")


def _publish(work: Workspace) -> None:
    """Take in what has been materialized since, from the UI too."""
    if not (work.store.table_folder("hourly_readings").exists() or work.store.warehouse.exists()):
        raise InputError(
            f"{work.store.folder} holds no results yet. First: {command('run', work.network.path)}"
        )
    publish(work)


def _as_csv(rows: pl.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    safe = rows.with_columns(pl.col(pl.String).str.replace(FORMULA, "'$1"))
    safe.columns = pl.Series(rows.columns, dtype=pl.String).str.replace(FORMULA, "'$1").to_list()
    return safe.write_csv() if rows.width else ""
