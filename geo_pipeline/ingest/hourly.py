"""Samples of one variable, joined into the hours of the network's days."""

import polars as pl

from geo_pipeline.ingest.rejects import Rejects
from geo_pipeline.ingest.stamps import UTC_TIME
from geo_pipeline.network.calendar import HOUR, Calendar
from geo_pipeline.network.variables import Variable

KEY = ["site_id", "day", "time"]
HOUR_US = 3_600_000_000


def to_hours(
    samples: pl.DataFrame, variable: Variable, calendar: Calendar, rejects: Rejects
) -> pl.DataFrame:
    """site_id, day, time, variable, value, samples and label, for each hour that has a sample."""
    samples = _with_hours(_one_a_moment(samples, variable, rejects), calendar)
    hours = _modes(samples) if variable.is_category else _numbers(samples, variable)
    return hours.select(
        *KEY,
        variable=pl.lit(variable.name),
        value="value",
        samples=pl.col("samples").cast(pl.Int32),
        label="label",
    )


def _one_a_moment(samples: pl.DataFrame, variable: Variable, rejects: Rejects) -> pl.DataFrame:
    """Equal duplicates merge. Of differing ones the last read counts, as a correction would."""
    moment = ["site_id", "moment"]
    samples = samples.sort(moment, maintain_order=True)
    is_overridden = pl.all_horizontal(
        pl.col(key).eq_missing(pl.col(key).shift(-1)) for key in moment
    )
    kept = samples.filter(~is_overridden)
    if len(kept) < len(samples):
        pairs = samples.filter(is_overridden).join(kept, moment, suffix="_kept")
        rejects.add(
            pairs.filter(pl.col("value") != pl.col("value_kept")),
            pl.format(
                "{} is {} here, but {} at the same time in {} line {}, which counts",
                pl.lit(variable.name),
                pl.coalesce("label", pl.col("value").cast(pl.String)),
                pl.coalesce("label_kept", pl.col("value_kept").cast(pl.String)),
                "file_kept",
                "line_kept",
            ),
        )
    return kept


def _with_hours(samples: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    """Hours count from local midnight, which serves half-hour zones and daylight saving alike."""
    moment, midnight = pl.col("moment"), pl.col("midnight")
    samples = samples.with_columns(day=moment.dt.convert_time_zone(calendar.timezone).dt.date())
    days = samples["day"].unique()
    midnights = pl.Series([calendar.midnight(day) for day in days], dtype=UTC_TIME)
    hours_in = (moment - midnight).dt.total_microseconds() // HOUR_US
    return samples.join(
        pl.DataFrame({"day": days, "midnight": midnights}), "day", maintain_order="left"
    ).with_columns(time=midnight + pl.duration(hours=hours_in))


def _modes(samples: pl.DataFrame) -> pl.DataFrame:
    counts = samples.group_by(*KEY, "value").agg(pl.min("label"), pl.len(), pl.max("moment"))
    return (
        counts.sort("len", "moment")  # a tie goes to the later category
        .group_by(KEY, maintain_order=True)
        .agg(pl.last("value"), pl.last("label"), samples=pl.sum("len"))
    )


def _numbers(samples: pl.DataFrame, variable: Variable) -> pl.DataFrame:
    value = pl.col("value")
    # Each hour is summed as a list, in order. A parallel sum may round differently when a file
    # has grown, and would make unchanged days look changed.
    columns = {"value": value}
    hourly: pl.Expr
    match variable.aggregate:
        case "circular":
            columns = {"east": value.radians().sin(), "north": value.radians().cos()}
            east, north = (pl.col(name).list.mean() for name in columns)
            has_direction = east**2 + north**2 > 1e-12  # opposite winds have no mean
            hourly = pl.when(has_direction).then(pl.arctan2(east, north).degrees().round(8) % 360)
        case "sum":
            step = pl.col("moment").diff().dt.total_seconds().median().over("site_id", "day")
            samples = samples.with_columns(due=(HOUR.total_seconds() / step).round().fill_null(1))
            columns["due"] = pl.first("due")
            hourly = pl.when(pl.col("samples") >= pl.col("due")).then(value.list.sum())
        case _:
            hourly = value.list.mean()
    hours = samples.group_by(KEY, maintain_order=True).agg(samples=pl.len(), **columns)
    return hours.with_columns(value=hourly.round_sig_figs(12), label=pl.lit(None, pl.String))
