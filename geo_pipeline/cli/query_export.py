"""The `query` and `export` commands."""

import sys
from pathlib import Path

from geo_pipeline.cli.output import print_table, say
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.errors import InputError
from geo_pipeline.operations.publish import publish_results
from geo_pipeline.store.atomic import replacing
from geo_pipeline.store.warehouse import query, whole_table
from geo_pipeline.text.spreadsheets import as_csv
from geo_pipeline.text.wording import count

MOST_PRINTED = 500


def print_query(work: Workspace, sql: str) -> None:
    publish_results(work)
    rows = query(work.store, sql)
    if not sys.stdout.isatty():
        sys.stdout.write(as_csv(rows))
        return
    print_table(rows.head(MOST_PRINTED))
    cut = f"; the first {MOST_PRINTED} are shown, a pipe gets all" * (len(rows) > MOST_PRINTED)
    say(f"\n{count(len(rows), 'row')}{cut}")


def export_table(work: Workspace, table: str, out: Path) -> None:
    ending = out.suffix.lower()
    if ending not in (".parquet", ".csv"):
        raise InputError(f"--out {out}: the format is not clear. End it in .parquet or .csv.")
    publish_results(work)
    rows = whole_table(work.store, table)
    with replacing(out) as scratch:
        if ending == ".csv":
            scratch.write_text(as_csv(rows), encoding="utf-8", newline="")
        else:
            rows.write_parquet(scratch)
    say(f"Wrote {count(len(rows), 'row')} to {out}")
