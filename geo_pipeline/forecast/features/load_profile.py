"""A meter, or any target without a physical model: what it does on such days at such hours."""

from datetime import date

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.calendar import DAY, WEEK_DAYS
from geo_pipeline.forecast.as_of import (
    CLOCK,
    PAST_DAYS,
    AsOfData,
    ahead,
    coalesce,
    daily,
    lags,
    newest,
)
from geo_pipeline.forecast.features.context import network_mean, smoothed
from geo_pipeline.forecast.features.feature_set import FeatureSet
from geo_pipeline.forecast.features.level_shifts import levelled
from geo_pipeline.forecast.features.recent_errors import recent_columns
from geo_pipeline.forecast.features.weather_variables import weather_features
from geo_pipeline.forecast.forecast_inputs import WILD
from geo_pipeline.models import stats
from geo_pipeline.models.input_columns import InputColumns

HALF_LIFE_DAYS = 7
# In degrees Celsius: heating begins below the one, and cooling above the other.
HEATING, COOLING = 15.5, 20
HOLIDAY_REACH = 4


def habits_outline(known: AsOfData) -> FeatureSet:
    """The centre is the recent profile of like days, and the unit how far the site swings."""
    last: date = known.hours.day[-1].item()
    days = [last - n * DAY for n in range(PAST_DAYS + known.count)][::-1]
    is_rest = np.array([known.calendar.is_rest(day) and known.kind == "meter" for day in days])
    is_rest = is_rest[:, None, None]
    was_rest, past = lags(is_rest).astype(bool), known.regular
    if known.variable.is_additive:
        past = levelled(past, _of_each_day(past, was_rest), is_plant=False)
    usual = _of_each_day(past, was_rest)
    work, rest = (_profile(past, usual, was_rest == kind) for kind in (False, True))
    work, rest = coalesce(work, rest), coalesce(rest, work)
    profile = np.where(ahead(is_rest), rest, work)
    centre = coalesce(profile, daily(stats.mean, profile), 0)
    unit = _swing(known, past)
    expected = np.where(was_rest, rest[..., None], work[..., None])
    errors = ((coalesce(past, known.measured) - expected) / unit[..., None]).clip(-WILD, WILD)
    columns, terms = recent_columns(errors)
    alike = _like_days(errors, was_rest == ahead(is_rest)[..., None])
    weather = _weather_terms(known)
    columns |= alike | weather | weather_features(known) | _calendar(known, days[PAST_DAYS:])
    columns |= {
        "profile:level": centre / unit,
        "profile:shape": (centre - daily(stats.mean, centre)) / unit,
        "profile:work over rest": (work - rest) / unit,
        "profile:spread": stats.mean(np.abs(errors), -1),
    }
    return FeatureSet(unit, columns, terms | alike | weather, centre=centre)


def _of_each_day(past: FloatArray, was_rest: BoolArray) -> FloatArray:
    """For each past day, the median of those of its kind."""
    work, rest = (stats.median(np.where(was_rest == kind, past, np.nan), -1) for kind in (0, 1))
    return np.where(was_rest, rest[..., None], work[..., None])


def _profile(past: FloatArray, usual: FloatArray, is_alike: BoolArray) -> FloatArray:
    """A mean that favours the last days, and that odd ones cannot drag far."""
    reach = 3 * stats.median(np.abs(past - usual), -1)[..., None]
    weights = 0.5 ** (np.arange(PAST_DAYS) / HALF_LIFE_DAYS) * (is_alike & np.isfinite(past))
    tamed = np.nan_to_num(past.clip(usual - reach, usual + reach))
    return stats.ratio((tamed * weights).sum(axis=-1), weights.sum(axis=-1))


def _swing(known: AsOfData, past: FloatArray) -> FloatArray:
    mean = stats.mean(past, (1, 3))[:, None]
    swing = stats.mean(np.abs(past - mean[..., None]), (1, 3))[:, None]
    swing = swing + 0.2 * np.abs(mean) * known.variable.is_additive
    # A site that has never moved still needs a unit: a small one, as it will hardly move now.
    return coalesce(np.where(swing == 0, 1e-3 * known.size, swing), known.size)


def _like_days(errors: FloatArray, is_alike: BoolArray) -> InputColumns:
    alike = np.where(is_alike, errors, np.nan)
    last_alike, weekly = newest(alike), alike[..., WEEK_DAYS - 1 :: WEEK_DAYS]
    return {
        "last days:latest": newest(errors),
        "last days:latest, around": smoothed(newest(errors), 1.5),
        "last days:latest alike": last_alike,
        "last days:latest alike, day": daily(stats.mean, last_alike),
        "last days:latest alike, network": network_mean(last_alike),
        "last days:alike in a week": stats.mean(alike[..., :WEEK_DAYS], -1),
        "same weekday:last": weekly[..., 0],
        "same weekday:mean": stats.mean(weekly, -1),
        "same weekday:around": smoothed(stats.mean(weekly, -1), 2),
    }


def _weather_terms(known: AsOfData) -> InputColumns:
    """How the weather differs from that which the profile, and the last day, already reflect."""
    tables = {
        f"{variable.name}:value": known.table(known.weather.values[:, :, index])
        for index, variable in enumerate(known.weather.variables)
        if not (variable.is_circular or variable.is_category)
    }
    if (air := known.forecast_of("temperature")) is not None:
        air = smoothed(air, 2)  # a building is slow to feel it
        tables |= {
            "degrees:heating": (HEATING - air).clip(0),
            "degrees:cooling": (air - COOLING).clip(0),
        }
    terms = {}
    for name, table in tables.items():
        usual = stats.mean(lags(table)[..., : 2 * WEEK_DAYS], -1)
        terms[f"{name} over usual"] = ahead(table) - usual
        terms[f"{name} over usual, yesterday"] = daily(stats.mean, lags(table)[..., 0] - usual)
    return terms


def _calendar(known: AsOfData, days: list[date]) -> InputColumns:
    def to_holiday(day: date, way: int) -> int:
        near = (n for n in range(HOLIDAY_REACH) if known.calendar.is_holiday(day + way * n * DAY))
        return next(near, HOLIDAY_REACH)

    by_day = {
        "weekday": [day.weekday() for day in days],
        "is rest day": [known.calendar.is_rest(day) for day in days],
        "days to a holiday": [to_holiday(day, 1) for day in days],
        "days since a holiday": [to_holiday(day, -1) for day in days],
    }
    columns = {f"calendar:{name}": np.array(x, float)[:, None, None] for name, x in by_day.items()}
    return columns | {"calendar:hour": CLOCK.astype(float)}
