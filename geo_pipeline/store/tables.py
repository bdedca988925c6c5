"""The columns of every table that a stage writes, and of the logs. The manual is made from them."""

from dataclasses import dataclass

import polars as pl

TIME = pl.Datetime("us", "UTC")
TEXT, NUMBER, COUNT, FLAG, DAY = pl.String(), pl.Float64(), pl.Int32(), pl.Boolean(), pl.Date()
# Each column's type and meaning.
Columns = dict[str, tuple[pl.DataType, str]]


@dataclass(frozen=True)
class TableSpec:
    """A table has a row for each `row`."""

    row: str
    columns: Columns

    @property
    def schema(self) -> pl.Schema:
        return pl.Schema({name: dtype for name, (dtype, _) in self.columns.items()})


SHARED: Columns = {
    "site_id": (TEXT, "The site, as in the site list"),
    "day": (DAY, "The day on the network's clock"),
    "time": (TIME, "The start of the hour"),
    "variable": (TEXT, "Its name in the network file"),
}


def _table(row: str, *shared: str, **columns: tuple[pl.DataType, str]) -> TableSpec:
    return TableSpec(row, {name: SHARED[name] for name in shared} | columns)


_DAY = "site_id", "day"
_CELL = *_DAY, "time", "variable"
_STATUS = TEXT, "`good`, `unchecked`, `faulty` or `missing`"
_FAULT = (
    TEXT,
    "`impossible`, `stuck`, `spike`, `offset`, `drift`, `noise` or `override`; or `unusual`, "
    "under a method that judges whole hours",
)
_EVENT = TEXT, "`outage` or `curtailment`: true but unusual. Such a row is `good`"
_REASON = TEXT, "Why it is not simply good, in words"
_FIT: Columns = {
    "role": (TEXT, "`measured` or `forecast`; the two are cleaned apart"),
    "fitted_on": (DAY, "The refit day of the model in force"),
}
_DAMAGE: Columns = {
    "noise": (TEXT, "`instruments`, `local` or `diffused`"),
    "fault": (TEXT, "Under `instruments`, the series' kind of fault"),
    "size": (TEXT, "And its size: `small`, `medium` or `large`"),
}
_BAND: Columns = {
    "forecast": (NUMBER, "The expected value"),
    **{f"p{level}": (NUMBER, f"The {level}th percentile") for level in (10, 50, 90)},
}
_ISSUED_AT = TIME, "The day's gate"
_FORECAST = _BAND | {
    "model": (TEXT, "The method, and the causes of any fallback"),
    "issued_at": _ISSUED_AT,
}
_PROVISIONAL = FLAG, "No run has finished its day yet"
_ALERT: Columns = {
    "alert_id": (TEXT, "The same in every run"),
    "raised_at": (TIME, "When live operation would have known"),
    "kind": (TEXT, "`fault`, `silent`, `outage`, `consumption` or `change`"),
    "variable": (TEXT, "Null where several are meant"),
    "started_at": (TIME, "When the episode began"),
    "message": (TEXT, "One sentence"),
}

STAGE_TABLES = {
    "hourly_readings": _table(
        "site, hour and variable",
        *_CELL,
        value=(NUMBER, "In the variable's unit. For a word, a number that stands for it"),
        samples=(COUNT, "How many went into the hour"),
        samples_due=(COUNT, "How many the logger's step would give"),
        span=(NUMBER, "How far they lie apart"),
        impossible=(NUMBER, "One that was left out as such. Alone, it makes the hour faulty"),
        note=(TEXT, "Why any are lacking"),
        label=(TEXT, "A category's word"),
    ),
    "autoencoder": _table(
        "site, day and role",
        *_DAY,
        **_FIT,
        inputs=(COUNT, "The width of its first layer"),
        codes=(COUNT, "The width of its narrowest"),
        training_hours=(COUNT, "Of all sites"),
        loss=(NUMBER, "Its mean squared error in training"),
    ),
    "thresholds": _table(
        "site, day and role",
        *_DAY,
        **_FIT,
        method=(TEXT, "The detector"),
        threshold=(NUMBER, "A score above it is an anomaly"),
        variables_learned=(COUNT, "How many it can judge at this site"),
    ),
    "anomalies": _table(
        "site, hour and variable",
        *_CELL,
        value=(NUMBER, "As measured"),
        status=_STATUS,
        fault=_FAULT,
        event=_EVENT,
        reason=_REASON,
        score=(NUMBER, "A fault's probability under `auto`, sigmas under `dbn`, else the hour's"),
        threshold=(NUMBER, "As in `thresholds`"),
        is_anomaly=(FLAG, "It is no donor: an event, or in an anomalous hour"),
    ),
    "repaired_readings": _table(
        "site, hour and variable",
        *_CELL,
        raw=(NUMBER, "As measured"),
        value=(NUMBER, "What to use; null where no estimate is honest"),
        status=_STATUS,
        reason=_REASON,
        event=_EVENT,
        fault=_FAULT,
        method=(TEXT, "Of an estimate"),
        sigma=(NUMBER, "An estimate's standard error"),
        donors=(TEXT, "JSON: the ten heaviest sites' shares. Its own is other sensors or its past"),
    ),
    "injected_noise": _table(
        "site, hour, variable and noise",
        *_CELL,
        **_DAMAGE,
        truth=(NUMBER, "As measured"),
        value=(NUMBER, "In the damaged copy"),
        is_injected=(FLAG, "The two differ"),
    ),
    "drill_scores": _table(
        "site, day, variable and noise",
        *_DAY,
        "variable",
        **_DAMAGE,
        injected=(COUNT, "Damaged values"),
        caught=(COUNT, "Those of them that were flagged"),
        untouched=(COUNT, "The other values"),
        false_alarms=(COUNT, "Those of them that were flagged"),
        damage_before=(NUMBER, "The sum of squared errors, in the series' standard deviations"),
        damage_after=(NUMBER, "The same after repair"),
        estimated=(COUNT, "Damaged values and gaps that got an estimate"),
        covered=(COUNT, "Those whose truth lies within 1.96 `sigma`"),
        compared=(COUNT, "Those that a straight line has an estimate for too"),
        repair_error=(NUMBER, "The damage that repair leaves in the compared ones"),
        linear_error=(NUMBER, "The damage that the line leaves in them"),
    ),
    "features": _table(
        "site, hour, target and feature",
        *_CELL,
        feature=(TEXT, "The features and their names may change from one version to the next"),
        value=(NUMBER, "As known at the gate"),
    ),
    "forecasters": _table(
        "day and target",
        "day",
        "variable",
        method=(TEXT, "The forecaster"),
        fitted_on=_FIT["fitted_on"],
        training_hours=(COUNT, "Of all sites"),
        rmse=(NUMBER, "On held-out weeks, in the target's unit"),
        inputs=(TEXT, "JSON: the ten largest shares of importance"),
        failure=(TEXT, "Why the fit failed"),
    ),
    "forecasts": _table("site, hour and target", *_CELL, **_FORECAST),
    "fleet_forecasts": _table(
        "group, hour and target",
        "day",
        group=(TEXT, "From the site list, or `all`"),
        is_network=(FLAG, "It is the total of all sites"),
        time=SHARED["time"],
        variable=SHARED["variable"],
        **_BAND,
        sites=(COUNT, "How many are in the total"),
        issued_at=_ISSUED_AT,
    ),
    "consumption_anomalies": _table(
        "unusual hour of a meter",
        *_CELL,
        value=(NUMBER, "As measured"),
        expected=(NUMBER, "For that hour and its temperature"),
        probability=(NUMBER, "Set against `epsilon`: a bound under `auto`, a density under `parx`"),
        direction=(TEXT, "`high` or `low`"),
        is_provisional=_PROVISIONAL,
    ),
    "change_windows": _table(
        "site and tested window",
        *_DAY,
        window_start=(TIME, "When a change began"),
        window_end=(TIME, "The end of `day`"),
        detected_at=(TIME, "When live operation would have known"),
        is_change=(FLAG, "True in one row for each change"),
        score=(NUMBER, "Of the method"),
        shifts=(TEXT, "JSON: each moved variable's shift, in its unit"),
        reason=(TEXT, "The change in words"),
    ),
    "alerts": _table("episode", *_DAY, **_ALERT, is_provisional=_PROVISIONAL),
}
LOG_TABLES = {
    "issued_forecasts": _table(
        "version that was given out of a site's hour and target",
        *_CELL,
        **_FORECAST,
        recorded_at=(TIME, "The time on the clock"),
    ),
    "deliveries": _table(
        "attempt to send an alert to a channel, on the day of the attempt",
        *_DAY,
        channel=(TEXT, "Its name in the network file"),
        attempted_at=(TIME, "The time on the clock"),
        outcome=(TEXT, "`sent` or `failed`"),
        detail=(TEXT, "Why it failed"),
        **_ALERT,
    ),
}
TABLES = {name: table.schema for name, table in STAGE_TABLES.items()}
LOGS = {name: table.schema for name, table in LOG_TABLES.items()}


def conform(table: str, rows: pl.DataFrame | None) -> pl.DataFrame:
    """The rows with exactly the table's columns and types, and null in place of NaN."""
    schema = TABLES[table]
    if rows is None:
        return schema.to_frame()
    return rows.select(schema.names()).cast(schema).fill_nan(None)
