"""A partition's rows at a glance: a few figures and a small plot for each stage."""

import json
from dataclasses import dataclass

import polars as pl
from polars import col

from geo_pipeline.config.network import Network
from geo_pipeline.engine.line_plot import line_plot

Figures = dict[str, int | float | str]


def _share(top: pl.Expr, bottom: pl.Expr) -> pl.Expr:
    return pl.when(bottom > 0).then(top / bottom)


def _count(status: str) -> pl.Expr:
    return (col("status") == status).sum()


FIGURES: dict[str, dict[str, pl.Expr]] = {
    "hourly_readings": {
        "share missing": col("value").is_null().mean(),
        "samples": col("samples").sum(),
    },
    "autoencoder": {
        "loss": col("loss").mean(),
        "training hours": col("training_hours").max(),
        "fitted on": col("fitted_on").max().cast(pl.String),
    },
    "thresholds": {
        "method": col("method").max(),
        "threshold": col("threshold").drop_nulls().first(),
        "fitted on": col("fitted_on").max().cast(pl.String),
    },
    "anomalies": {
        "faults": _count("faulty"),
        "anomalous hours": col("time").filter("is_anomaly").n_unique(),
        "share unchecked": _count("unchecked") / pl.len(),
        "first fault": pl.format("{}: {}", "variable", "reason")
        .filter(col("status") == "faulty")
        .first(),
    },
    "repaired_readings": {
        "faults": _count("faulty"),
        "share missing": _count("missing") / pl.len(),
        "estimates": col("method").count(),
        "without a value": col("value").null_count(),
    },
    "injected_noise": {"injected": col("is_injected").sum()},
    "drill_scores": {
        "share caught": _share(col("caught").sum(), col("injected").sum()),
        "share of false alarms": _share(col("false_alarms").sum(), col("untouched").sum()),
        "share of damage removed": 1
        - _share(col("damage_after").sum(), col("damage_before").sum()),
    },
    "features": {
        "features": col("feature").n_unique(),
        "share missing": col("value").is_null().mean(),
    },
    "forecasters": {
        "method": col("method").first(),
        "fitted on": col("fitted_on").max().cast(pl.String),
        "training hours": col("training_hours").max(),
        "held-out rmse": col("rmse").first(),
    },
    "fleet_forecasts": {
        "peak": col("forecast").max(),
        "groups": col("group").filter(~col("is_network")).n_unique(),
    },
    "forecast_skill": {"skill": col("skill").min(), "band coverage": col("band_coverage").min()},
    "forecasts": {
        "model": col("model").unique().sort().str.join(", "),
        "peak": col("forecast").max(),
        "mean band width": (col("p90") - col("p10")).mean(),
    },
    "consumption_anomalies": {
        "hours high": (col("direction") == "high").sum(),
        "hours low": (col("direction") == "low").sum(),
        "excess": (col("value") - col("expected")).sum(),
    },
    "change_windows": {
        "changes": col("is_change").sum(),
        "score": col("score").max(),
        "reason": col("reason").drop_nulls().first(),
    },
    "alerts": {
        "kinds": col("kind").unique().sort().str.join(", "),
        "first": col("message").first(),
    },
    "daily_site_health": {"share sound": col("share_sound").mean()},
    "forecast_accuracy": {
        "rmse": ((col("rmse") ** 2 * col("hours")).sum() / col("hours").sum()).sqrt(),
        "band coverage": col("band_coverage").mean(),
        "skill": col("skill").mean(),
    },
}


@dataclass(frozen=True)
class Plot:
    """The hourly mean of some columns, over the rows of one variable or feature."""

    lines: tuple[str, ...]
    by: str = "variable"


PLOTS = {
    "hourly_readings": Plot(("value",)),
    "anomalies": Plot(("score", "threshold")),
    "repaired_readings": Plot(("value", "raw")),
    "injected_noise": Plot(("value", "truth")),
    "features": Plot(("value",), by="feature"),
    "forecasts": Plot(("forecast", "p10", "p90")),
    "fleet_forecasts": Plot(("forecast", "p10", "p90")),
}


def preview_partitions(table: str, rows: pl.DataFrame, network: Network) -> dict[str, Figures]:
    """The figures of one day's rows, for each value of their `partition` column."""
    totals = rows.group_by("partition").agg(rows=pl.len(), **FIGURES.get(table, {}))
    figures: dict[str, Figures] = {
        row.pop("partition"): {name: value for name, value in row.items() if value is not None}
        for row in totals.with_columns(pl.selectors.float().round_sig_figs(4)).to_dicts()
    }
    if table in PLOTS:
        for partition, plot in _plots(PLOTS[table], rows, network).items():
            figures[partition]["plot"] = plot
    if table == "forecasters":
        for (partition,), fits in rows.drop_nulls("inputs").group_by("partition"):
            figures[partition]["most important inputs"] = _inputs(fits)
    return figures


def _inputs(fits: pl.DataFrame) -> str:
    return "; ".join(
        f"{variable}: "
        + ", ".join(f"{name} {share:.0%}" for name, share in json.loads(inputs).items())
        for variable, inputs in fits["variable", "inputs"].rows()
    )


def _plots(plot: Plot, rows: pl.DataFrame, network: Network) -> dict[str, str]:
    """Of the series that was changed most often; failing that, of a target or the first one."""
    if "noise" in rows.columns:
        rows = rows.filter(noise="local")
    if "is_network" in rows.columns:
        rows = rows.filter("is_network")
    drawn = rows.filter(col(plot.lines[0]).is_not_null())
    is_faulty = col("status").is_in(["faulty", "missing"]) if "status" in rows else pl.lit(False)
    is_target = col(plot.by).is_in([target.name for target in network.targets])
    chosen = (
        drawn.with_columns(faults=is_faulty, is_target=is_target)
        .group_by("partition", plot.by, maintain_order=True)
        .agg(col("faults").sum(), col("is_target").any())
        .sort("faults", "is_target", descending=True, maintain_order=True)
        .unique("partition", keep="first")
    )
    series = (
        rows.join(chosen, ["partition", plot.by], how="semi")
        .group_by("partition", plot.by, "time")
        .agg(col(plot.lines).mean())
        .sort("time")
        .group_by("partition", plot.by)
        .agg(col(plot.lines))
    )
    return {
        partition: line_plot(title, dict(zip(plot.lines, lines, strict=True)))
        for partition, title, *lines in series.rows()
    }
