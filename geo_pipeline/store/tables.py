"""The columns of every table that a stage writes, and of the logs."""

import polars as pl

TIME = pl.Datetime("us", "UTC")
TEXT, NUMBER, COUNT, FLAG, DAY = pl.String(), pl.Float64(), pl.Int32(), pl.Boolean(), pl.Date()


def _table(**columns: pl.DataType) -> pl.Schema:
    """Each row belongs to one site and one local day: its partition."""
    return pl.Schema({"site_id": TEXT, "day": DAY, **columns})


def _of_network(**columns: pl.DataType) -> pl.Schema:
    """Each row belongs to one local day, and to no single site."""
    return pl.Schema({"day": DAY, **columns})


_FORECAST = {"time": TIME, "variable": TEXT} | dict.fromkeys(
    ("forecast", "p10", "p50", "p90"), NUMBER
)
_ALERT = {
    "alert_id": TEXT,
    "raised_at": TIME,
    "kind": TEXT,
    "variable": TEXT,
    "started_at": TIME,
    "message": TEXT,
}
TABLES = {
    "hourly_readings": _table(
        time=TIME,
        variable=TEXT,
        value=NUMBER,
        samples=COUNT,
        samples_due=COUNT,
        span=NUMBER,
        impossible=NUMBER,
        note=TEXT,
        label=TEXT,
    ),
    "autoencoder": _table(
        role=TEXT, fitted_on=DAY, inputs=COUNT, codes=COUNT, training_hours=COUNT, loss=NUMBER
    ),
    "thresholds": _table(
        role=TEXT, fitted_on=DAY, method=TEXT, threshold=NUMBER, variables_learned=COUNT
    ),
    "anomalies": _table(
        time=TIME,
        variable=TEXT,
        value=NUMBER,
        status=TEXT,
        fault=TEXT,
        event=TEXT,
        reason=TEXT,
        score=NUMBER,
        threshold=NUMBER,
        is_anomaly=FLAG,
    ),
    "repaired_readings": _table(
        time=TIME,
        variable=TEXT,
        raw=NUMBER,
        value=NUMBER,
        status=TEXT,
        reason=TEXT,
        event=TEXT,
        fault=TEXT,
        method=TEXT,
        sigma=NUMBER,
        donors=TEXT,
    ),
    "injected_noise": _table(
        time=TIME,
        variable=TEXT,
        noise=TEXT,
        fault=TEXT,
        size=TEXT,
        truth=NUMBER,
        value=NUMBER,
        is_injected=FLAG,
    ),
    "drill_scores": _table(
        variable=TEXT,
        noise=TEXT,
        fault=TEXT,
        size=TEXT,
        injected=COUNT,
        caught=COUNT,
        untouched=COUNT,
        false_alarms=COUNT,
        damage_before=NUMBER,
        damage_after=NUMBER,
        estimated=COUNT,
        covered=COUNT,
        compared=COUNT,
        repair_error=NUMBER,
        linear_error=NUMBER,
    ),
    "features": _table(time=TIME, variable=TEXT, feature=TEXT, value=NUMBER),
    "forecasters": _of_network(
        variable=TEXT,
        method=TEXT,
        fitted_on=DAY,
        training_hours=COUNT,
        rmse=NUMBER,
        inputs=TEXT,
        failure=TEXT,
    ),
    "forecasts": _table(**_FORECAST, model=TEXT, issued_at=TIME),
    "fleet_forecasts": _of_network(
        group=TEXT, is_network=FLAG, **_FORECAST, sites=COUNT, issued_at=TIME
    ),
    "consumption_anomalies": _table(
        time=TIME,
        variable=TEXT,
        value=NUMBER,
        expected=NUMBER,
        probability=NUMBER,
        direction=TEXT,
        is_provisional=FLAG,
    ),
    "change_windows": _table(
        window_start=TIME,
        window_end=TIME,
        detected_at=TIME,
        is_change=FLAG,
        score=NUMBER,
        shifts=TEXT,
        reason=TEXT,
    ),
    "alerts": _table(**_ALERT, is_provisional=FLAG),
}
LOGS = {
    "issued_forecasts": pl.Schema({**TABLES["forecasts"], "recorded_at": TIME}),
    "deliveries": _table(channel=TEXT, attempted_at=TIME, outcome=TEXT, detail=TEXT, **_ALERT),
}


def conform(table: str, rows: pl.DataFrame | None) -> pl.DataFrame:
    """The rows with exactly the table's columns and types, and null in place of NaN."""
    schema = TABLES[table]
    if rows is None:
        return schema.to_frame()
    return rows.select(schema.names()).cast(schema).fill_nan(None)
