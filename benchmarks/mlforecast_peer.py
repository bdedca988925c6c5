"""Day-ahead forecasts by mlforecast, with an untuned LightGBM and conformal bands."""

from datetime import date

import polars as pl

from geo_pipeline.config.network import Network
from geo_pipeline.core.calendar import DAY
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.stages import STAGES

# mlforecast calibrates its bands on this many days, the fewest that give a 10th percentile.
CONFORMAL_DAYS = 10


def repaired_columns(work: Workspace, first: date, last: date) -> pl.DataFrame:
    """Return the repaired targets and weather forecasts, with a column for each variable."""
    days = work.calendar.days(first, last)
    rows = pl.concat(STAGES["repaired_readings"].compute(work, day) for day in days)
    names = [each.name for each in work.network.variables if each.role != "measured"]
    rows = rows.filter(pl.col("variable").is_in(names))
    return rows.pivot("variable", index=["site_id", "time"], values="value")


def by_mlforecast(
    network: Network, columns: pl.DataFrame, first: date, last: date, threads: int
) -> pl.DataFrame:
    """Return the forecasts of the first target, with the network's window and refit interval.

    The days must not include a change of the clocks.
    """
    from lightgbm import LGBMRegressor
    from mlforecast import MLForecast
    from mlforecast.lag_transforms import RollingMean, SeasonalRollingMax, SeasonalRollingMean
    from mlforecast.utils import PredictionIntervals

    settings, midnight = network.settings.forecast, network.calendar.midnight
    target = network.targets[0].name
    filled = pl.selectors.float().forward_fill().over("site_id").fill_null(0)
    rows = columns.sort("site_id", "time").with_columns(filled).to_pandas()

    def between(first: date, end: date):
        return rows[(rows["time"] >= midnight(first)) & (rows["time"] < midnight(end))]

    recent = [RollingMean(24), SeasonalRollingMean(24, 7), SeasonalRollingMax(24, 14)]
    model = MLForecast(
        {"forecast": LGBMRegressor(n_jobs=threads, verbose=-1)},
        freq="h",
        lags=[24, 48, 168],
        lag_transforms={24: recent},
        date_features=["hour", "dayofweek" if network.meters else "dayofyear"],
        num_threads=threads,
    )
    forecasts = []
    for number, day in enumerate(network.calendar.days(first, last)):
        if number % settings.refit_days:
            model.update(between(day - DAY, day))
        else:
            model.fit(
                between(day - settings.window_days * DAY, day),
                *("site_id", "time", target),
                static_features=[],
                prediction_intervals=PredictionIntervals(n_windows=CONFORMAL_DAYS, h=24),
            )
        weather = between(day, day + DAY).drop(columns=target)
        known = weather if "forecast" in network.passes else None
        forecasts.append(pl.from_pandas(model.predict(24, level=[80], X_df=known)))
    found = pl.concat(forecasts).rename({"forecast-lo-80": "p10", "forecast-hi-80": "p90"})
    return found.with_columns(pl.col("time").dt.cast_time_unit("us"), p50="forecast")
