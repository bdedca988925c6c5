"""The `query` and `export` commands."""

import sys
from pathlib import Path

from geo_pipeline.cli.output import print_table, say
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.errors import InputError, suggest
from geo_pipeline.forecast.quarter_hours import in_quarter_hours
from geo_pipeline.operations.publish import publish_results
from geo_pipeline.store.atomic import replacing
from geo_pipeline.store.warehouse import query, whole_table
from geo_pipeline.text.spreadsheets import as_csv
from geo_pipeline.text.wording import count

# The limit for a terminal. A pipe or a file gets all rows.
MAX_PRINTED_ROWS = 500
FORECAST_TABLES = (
    "forecasts",
    "fleet_forecasts",
    "issued_forecasts",
    "rolling_forecasts",
    "rolling_fleet_forecasts",
)


def print_query(work: Workspace, sql: str) -> None:
    """Print the result of a query: a table in a terminal, and otherwise CSV."""
    publish_results(work)
    rows = query(work.store, sql)
    if not sys.stdout.isatty():
        sys.stdout.write(as_csv(rows))
        return
    print_table(rows.head(MAX_PRINTED_ROWS))
    say(f"\n{count(len(rows), 'row')}")
    if len(rows) > MAX_PRINTED_ROWS:
        say(f"Only the first {MAX_PRINTED_ROWS} are shown. A pipe or a file gets all rows.")


def export_table(work: Workspace, table: str, out: Path, *, quarter_hours: bool = False) -> None:
    """Write a table of the warehouse to a Parquet or CSV file, chosen by the file's ending."""
    ending = out.suffix.lower()
    if ending not in (".parquet", ".csv"):
        raise InputError(f"--out {out}: the format is unknown. End the name in .parquet or .csv.")
    if quarter_hours and table not in FORECAST_TABLES:
        raise InputError(
            f'--quarter-hours: "{table}" is not a table of forecasts. '
            f"{suggest(table, FORECAST_TABLES)}"
        )
    publish_results(work)
    rows = whole_table(work.store, table)
    if quarter_hours:
        rows = in_quarter_hours(
            rows, [each.name for each in work.network.targets if each.is_amount]
        )
    with replacing(out) as temporary:
        if ending == ".csv":
            temporary.write_text(as_csv(rows), encoding="utf-8", newline="")
        else:
            rows.write_parquet(temporary)
    say(f"Wrote {count(len(rows), 'row')} to {out}")
