"""The preview of a partition in Dagster's UI: a few figures and a small plot."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl
from polars import col

from geo_pipeline.config.network import Network
from geo_pipeline.engine.line_plot import line_plot

Figures = dict[str, int | float | str]


@dataclass(frozen=True)
class Plot:
    """A plot of the hourly means of the columns in `lines`, for one value of the column `by`."""

    lines: tuple[str, ...]
    by: str = "variable"
    where: pl.Expr = field(default_factory=lambda: pl.lit(True))
    """Selects the rows to draw."""


@dataclass(frozen=True)
class Preview:
    """What the UI shows of a table. `figures` maps each label to an aggregate expression."""

    figures: Mapping[str, pl.Expr] = field(default_factory=dict)
    plot: Plot | None = None

    def by_partition(self, rows: pl.DataFrame, network: Network) -> dict[str, Figures]:
        """Return the figures of one day's rows, for each value of their `partition` column."""
        totals = rows.group_by("partition").agg(rows=pl.len(), **self.figures)
        figures: dict[str, Figures] = {
            row.pop("partition"): {name: value for name, value in row.items() if value is not None}
            for row in totals.with_columns(pl.selectors.float().round_sig_figs(4)).to_dicts()
        }
        if self.plot:
            for partition, image in _plots(self.plot, rows, network).items():
                figures[partition]["plot"] = image
        return figures


def status_count(status: str) -> pl.Expr:
    """Return an expression for the number of rows that have this status."""
    return (col("status") == status).sum()


def _plots(plot: Plot, rows: pl.DataFrame, network: Network) -> dict[str, str]:
    """Return each partition's plot: of the series with the most faults, or else of a target."""
    rows = rows.filter(plot.where)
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
