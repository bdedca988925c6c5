"""The models of the rolling forecasts, and the editions of the weather that they read."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime

import polars as pl

from geo_pipeline.core.calendar import DAY
from geo_pipeline.core.variables import Variable
from geo_pipeline.engine.hourly_cache import hourly_values_of
from geo_pipeline.engine.workspace import Workspace, once_per_workspace
from geo_pipeline.forecast.rolling.known_weather import KnownWeather
from geo_pipeline.forecast.rolling.model import RollingModel
from geo_pipeline.stages.features import FEATURE_VERSION, construction_fingerprint
from geo_pipeline.stages.forecasters import ActiveForecaster, active_model
from geo_pipeline.stages.inputs.as_of_reader import AsOfReader
from geo_pipeline.store.recipe import Recipe

# Raise this when a change of code changes a fitted rolling model.
MODEL_VERSION = 1
# A large block learns from fewer days, so that a fit needs only a few GB of memory.
MAX_SITE_DAYS = 20_000
# An edition of the weather is used until it is this many days old.
EDITION_DAYS = 7


@once_per_workspace
def rolling_model(
    work: Workspace, refit_day: date, target: Variable, has_weather: bool
) -> Recipe[RollingModel | None]:
    """Return the recipe of one fitted model. Its value is None with too little training data."""
    settings, midnight = work.network.settings.forecast, work.calendar.midnight(refit_day)
    window = min(settings.window_days, MAX_SITE_DAYS // len(work.network.sites))
    days = work.calendar.before(refit_day, window)

    def fit() -> RollingModel | None:
        if not days:
            return None
        reader = AsOfReader(work, days, refit_day, midnight)
        known = (lambda: known_weather(reader, days[0], days[-1])) if has_weather else None
        is_usable = ~reader.gaps.is_unavailable
        return RollingModel.fit(reader.read(target), is_usable, known, settings, work.threads)

    return work.model(
        "rolling",
        refit_day,
        RollingModel,
        fit,
        part=f"{work.network.targets.index(target)}-{has_weather}",
        version=MODEL_VERSION,
        settings=[
            FEATURE_VERSION,
            construction_fingerprint(work),
            settings.model_dump(include={"gate", "horizon_hours", "every_hours", "window_days"}),
            days and _digests(work, _edition_days(work, days[0], days[-1])),
        ],
        inputs=AsOfReader(work, days, refit_day, midnight).inputs if days else [],
    )


def active_rolling_model(
    work: Workspace, day: date, target: Variable, has_weather: bool
) -> ActiveForecaster[RollingModel]:
    """Return the model to use on `day`, and fit it if necessary. A failed fit raises no error."""
    return active_model(work, day, target, lambda on: rolling_model(work, on, target, has_weather))


def known_weather(reader: AsOfReader, first: date, last: date) -> KnownWeather:
    """Return the weather for the reader's hours, for the issues from `first` to `last`."""
    work = reader.work

    def editions() -> Iterator[pl.DataFrame]:
        yield from map(hourly_values_of(work).editions, _edition_days(work, first, last))

    return KnownWeather(reader.gaps.usable, work.calendar, editions())


def editions_known_at(work: Workspace, moment: datetime) -> object:
    """Return what an issue depends on in the editions, for a fingerprint.

    While the day lasts, the editions after the issue do not count.
    """
    day = work.calendar.day_of(moment)
    days = _edition_days(work, day, day)
    if day not in days or work.is_over(day):
        return _digests(work, days)
    rows = hourly_values_of(work).editions(day).filter(pl.col("issued") <= moment)
    return _digests(work, days[:-1]) + ([rows.write_csv()] if len(rows) else [])


def _edition_days(work: Workspace, first: date, last: date) -> list[date]:
    digests, first = hourly_values_of(work).edition_digests, first - EDITION_DAYS * DAY
    return [day for n in range((last - first).days + 1) if (day := first + n * DAY) in digests]


def _digests(work: Workspace, days: Sequence[date]) -> list[str]:
    return [hourly_values_of(work).edition_digests[day] for day in days]
