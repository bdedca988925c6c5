"""The declaration of a table, the columns that several tables share, and the two logs.

A stage's own table is declared in the stage's file. docs/tables.md is generated from all of them.
"""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

TIME = pl.Datetime("us", "UTC")
TEXT, NUMBER, COUNT, FLAG, DATE = pl.String(), pl.Float64(), pl.Int32(), pl.Boolean(), pl.Date()
# Maps each column's name to its type and its description.
Columns = dict[str, tuple[pl.DataType, str]]


@dataclass(frozen=True)
class TableSpec:
    """The columns of a table. `row` completes the sentence "There is a row for each ..."."""

    row: str
    columns: Columns

    @cached_property
    def schema(self) -> pl.Schema:
        return pl.Schema({name: dtype for name, (dtype, _) in self.columns.items()})

    def conform(self, rows: pl.DataFrame | None) -> pl.DataFrame:
        """Return the rows with exactly these columns and types, and with null in place of NaN."""
        if rows is None:
            return self.schema.to_frame()
        return rows.select(self.schema.names()).cast(self.schema).fill_nan(None)


KEY_COLUMNS: Columns = {
    "site_id": (TEXT, "The site, as in the site list"),
    "day": (DATE, "The day in the network's time zone"),
    "time": (TIME, "The start of the hour"),
    "variable": (TEXT, "The variable's name in the network file"),
}
SITE_DAY = "site_id", "day"
SITE_HOUR_VARIABLE = *SITE_DAY, "time", "variable"


def table_spec(row: str, *keys: str, **columns: tuple[pl.DataType, str]) -> TableSpec:
    """Return a table with some of the `KEY_COLUMNS`, followed by its own columns."""
    return TableSpec(row, {name: KEY_COLUMNS[name] for name in keys} | columns)


STATUS_COLUMN = TEXT, "`good`, `unchecked`, `faulty` or `missing`"
FAULT_COLUMN = (
    TEXT,
    "`impossible`, `stuck`, `spike`, `offset`, `drift`, `noise`, `override`, `false_rain`, or the "
    "kind of a lasting fault. A detector that scores whole hours gives `unusual`",
)
SUSPICION_COLUMN = (
    NUMBER,
    "How doubtful the measured value is, from 0 to 1. Null if it is missing or unchecked",
)
EVENT_COLUMN = (
    TEXT,
    "A true but unusual value: `outage`, `derating`, `curtailment`, `clipping`, `snow` or `icing`",
)
REASON_COLUMN = (
    TEXT,
    "Why the value is faulty, missing, unchecked, an event, or kept although doubtful",
)
PROVISIONAL_COLUMN = FLAG, "True until a run has finished the day"
ROLE_COLUMN = TEXT, "`measured` or `forecast`: the cleaning pass"
FITTED_ON_COLUMN = DATE, "The refit day of the active model"
ISSUED_AT_COLUMN = TIME, "The gate of the day"
NOISE_COLUMNS: Columns = {
    "noise": (TEXT, "The kind of damage: `instruments`, `local` or `diffused`"),
    "fault": (TEXT, "With `instruments`: the kind of fault in this series"),
    "size": (TEXT, "With `instruments`: the size of the fault, `small`, `medium` or `large`"),
}
BAND_COLUMNS: Columns = {
    "forecast": (NUMBER, "The expected value"),
    **{f"p{level}": (NUMBER, f"The {level}th percentile") for level in (10, 50, 90)},
}
FORECAST_COLUMNS = BAND_COLUMNS | {
    "model": (TEXT, "The method, and the causes of a fallback if there was one"),
    "issued_at": ISSUED_AT_COLUMN,
}
ISSUE_COLUMNS: Columns = {
    "day": (DATE, "The day of the issue, in the network's time zone"),
    "issued_at": (TIME, "The time of the issue"),
    "horizon_hours": (COUNT, "1 for the first hour of the issue, 2 for the second, and so on"),
}
ALERT_COLUMNS: Columns = {
    "alert_id": (TEXT, "The id of the alert. It is the same in every run"),
    "raised_at": (TIME, "When live operation would have raised the alert"),
    "kind": (TEXT, "`fault`, `silent`, `outage`, `consumption` or `change`"),
    "variable": (TEXT, "The variable, or null if the alert is about several"),
    "started_at": (TIME, "When the episode began"),
    "message": (TEXT, "The alert as one sentence"),
}

LOG_TABLES = {
    "issued_forecasts": table_spec(
        "issued version of the forecast for a site, hour and target",
        *SITE_HOUR_VARIABLE,
        **FORECAST_COLUMNS,
        recorded_at=(TIME, "The real time at which this version was computed"),
    ),
    "deliveries": table_spec(
        "attempt to send an alert to a channel (`day` is the day of the attempt)",
        *SITE_DAY,
        channel=(TEXT, "The channel's name in the network file"),
        attempted_at=(TIME, "The real time of the attempt"),
        outcome=(TEXT, "`sent` or `failed`"),
        detail=(TEXT, "Why the attempt failed"),
        **ALERT_COLUMNS,
        waiting_recipients=(TEXT, "Who still needs a mail that the other recipients have received"),
        retry_at=(TIME, "The end of a long pause that the server asked for"),
    ),
}
LOGS = {name: table.schema for name, table in LOG_TABLES.items()}
