"""Build features from the load profile, for a meter or any target without a physical model."""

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
from geo_pipeline.forecast.features.level_shifts import at_current_level
from geo_pipeline.forecast.features.recent_errors import LAST_HOURS, recent_error_features
from geo_pipeline.forecast.features.weather_variables import weather_features
from geo_pipeline.forecast.forecast_inputs import OUTLIER_LIMIT
from geo_pipeline.models import stats
from geo_pipeline.models.degree_days import FORECAST_BASES
from geo_pipeline.models.input_columns import InputColumns

# In the profile, a day that is this many days older has half the weight.
HALF_LIFE_DAYS = 7
# The distance to a holiday is counted up to this many days.
MAX_HOLIDAY_DAYS = 4
# About this many days of all sites are computed together. More need much memory, and are slower.
BATCH_SITE_DAYS = 1000


def load_profile_features(as_of: AsOfData) -> FeatureSet:
    """Return the features of a target that follows a daily and weekly pattern.

    The centre is the recent profile of the same day type (working day or rest day). The unit is how
    much the site's values usually vary.
    """
    days = max(BATCH_SITE_DAYS // len(as_of.sites), 1)
    if as_of.day_count <= days:
        return _features(as_of)
    return FeatureSet.join([(_features(part), part.day_count) for part in as_of.split(days)])


def _features(as_of: AsOfData) -> FeatureSet:
    last: date = as_of.hours.day[-1].item()
    days = [last - n * DAY for n in range(PAST_DAYS + as_of.day_count)][::-1]
    is_rest = np.array([as_of.calendar.is_rest(day) and as_of.kind == "meter" for day in days])
    is_rest = is_rest[:, None, None]
    was_rest, past = lags(is_rest).astype(bool), as_of.without_events
    if as_of.variable.is_additive:
        past = at_current_level(past, _day_type_median(past, was_rest), is_plant=False)
    usual = _day_type_median(past, was_rest)
    work, rest = (_profile(past, usual, was_rest == kind) for kind in (False, True))
    work, rest = coalesce(work, rest), coalesce(rest, work)
    profile = np.where(ahead(is_rest), rest, work)
    centre = coalesce(profile, daily(stats.mean, profile), 0)
    unit = _variation(as_of, past)
    expected = np.where(was_rest, rest[..., None], work[..., None])
    errors = (past - expected) / unit[..., None]
    errors = errors.clip(-OUTLIER_LIMIT, OUTLIER_LIMIT)
    columns, terms = recent_error_features(errors)
    is_alike = was_rest == ahead(is_rest)[..., None]
    alike = _similar_days(errors, is_alike) | _same_weekday(errors) | _analogs(errors, is_alike)
    weather = _weather_terms(as_of)
    columns |= alike | weather | weather_features(as_of) | _calendar(as_of, days[PAST_DAYS:])
    columns |= {
        "profile:level": centre / unit,
        "profile:shape": (centre - daily(stats.mean, centre)) / unit,
        "profile:work over rest": (work - rest) / unit,
        "profile:spread": stats.mean(np.abs(errors), -1),
        "profile:spread of days alike": stats.mean(np.where(is_alike, np.abs(errors), np.nan), -1),
        "profile:daily changes": smoothed(_daily_changes(errors, is_alike), 1.5),
        "last days:size": np.abs(alike["last days:latest, around"]),
        f"{LAST_HOURS}:size": np.abs(columns[f"{LAST_HOURS}:four"]),
    }
    return FeatureSet(unit, columns, terms | alike | weather, centre=centre, has_heavy_tails=True)


def _day_type_median(past: FloatArray, was_rest: BoolArray) -> FloatArray:
    """Return, for each past day, the median of the past days of the same type."""
    work, rest = (stats.median(np.where(was_rest == kind, past, np.nan), -1) for kind in (0, 1))
    return np.where(was_rest, rest[..., None], work[..., None])


def _profile(past: FloatArray, usual: FloatArray, is_alike: BoolArray) -> FloatArray:
    """Return the mean of the marked days, with outliers clipped and more weight on recent days."""
    limit = 3 * stats.median(np.abs(past - usual), -1)[..., None]
    weights = 0.5 ** (np.arange(PAST_DAYS) / HALF_LIFE_DAYS) * (is_alike & np.isfinite(past))
    clipped = np.nan_to_num(past.clip(usual - limit, usual + limit))
    return stats.ratio((clipped * weights).sum(axis=-1), weights.sum(axis=-1))


def _variation(as_of: AsOfData, past: FloatArray) -> FloatArray:
    """Return each site's mean absolute deviation, plus a fifth of its mean if it is additive."""
    mean = stats.mean(past, (1, 3))[:, None]
    variation = stats.mean(np.abs(past - mean[..., None]), (1, 3))[:, None]
    variation = variation + 0.2 * np.abs(mean) * as_of.variable.is_additive
    # A constant site still needs a unit above 0. The unit is small, since little change is likely.
    return coalesce(np.where(variation == 0, 1e-3 * as_of.site_size, variation), as_of.site_size)


def _similar_days(errors: FloatArray, is_alike: BoolArray) -> InputColumns:
    """Return features from the errors of the latest day, of the same day type and weekday."""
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


def _daily_changes(errors: FloatArray, is_alike: BoolArray) -> FloatArray:
    """Return how much the error has lately changed from one day to the next day of this type."""
    days = 2 * WEEK_DAYS
    changes = np.abs(np.diff(errors[..., : days + 1], axis=-1))
    return stats.mean(np.where(is_alike[..., :days], changes, np.nan), -1)


def _same_weekday(errors: FloatArray) -> InputColumns:
    """Return the errors of the same weekday, reduced where they differ much from week to week."""
    weekly = errors[..., WEEK_DAYS - 1 :: WEEK_DAYS]
    mean, day_before = (stats.mean(x, -1) for x in (weekly, errors[..., WEEK_DAYS::WEEK_DAYS]))
    noise = stats.mean((weekly - mean[..., None]) ** 2, (1, 3))[:, None] / (weekly.shape[-1] - 1)
    reliability = (1 - noise / (daily(stats.mean, mean**2) + 1e-6)).clip(0)
    evening = daily(stats.mean, day_before[:, -3:]) * np.exp(-CLOCK / 12)
    return {
        "same weekday:median": stats.median(weekly, -1),
        "same weekday:reliable": mean * reliability,
        "same weekday:day before": day_before * reliability,
        "same weekday:evening before": evening * reliability,
    }


def _analogs(errors: FloatArray, is_alike: BoolArray) -> InputColumns:
    """Return the mean error of the days whose day before was like the last day.

    The days are compared over all hours, and also with more weight on the evening.
    """
    lag, squares = np.arange(PAST_DAYS - 1), (errors[..., 1:] - errors[..., :1]) ** 2
    usual = np.where(lag % WEEK_DAYS == WEEK_DAYS - 1, 2, 1) * 0.5 ** (lag / (2 * HALF_LIFE_DAYS))
    usual = usual * is_alike[..., :-1] * np.isfinite(errors[..., :-1])
    is_known, squares, next_day = np.isfinite(squares), *map(np.nan_to_num, (squares, errors))
    columns = {}
    for name, hours in (("day", np.ones(24)), ("evening", np.exp((np.arange(24) - 23) / 4))):
        distance = stats.ratio(*(np.einsum("dhsl,h->dsl", x, hours) for x in (squares, is_known)))
        near = np.exp(-2 * distance / (stats.median(distance, -1)[..., None] + 1e-6))
        weights = np.nan_to_num(near)[:, None] * usual
        total = np.einsum("dhsl,dhsl->dhs", weights, next_day[..., :-1])
        columns[f"analog days:by {name}"] = stats.ratio(total, weights.sum(axis=-1))
    return columns


def _weather_terms(as_of: AsOfData) -> InputColumns:
    """Return how the weather of the day, and of the day before, differs from the last two weeks.

    The profile already includes the effect of the usual weather.
    """
    tables = {
        f"{variable.name}:value": as_of.table(as_of.weather.values[:, :, index])
        for index, variable in enumerate(as_of.weather.variables)
        if not (variable.is_circular or variable.is_category)
    }
    if (air := as_of.forecast_of("temperature")) is not None:
        air = smoothed(air, 2)  # a building responds slowly to the air temperature
        tables |= {
            "degrees:heating": FORECAST_BASES.heating_degrees(air),
            "degrees:cooling": FORECAST_BASES.cooling_degrees(air),
        }
    terms = {}
    for name, table in tables.items():
        usual = stats.mean(lags(table)[..., : 2 * WEEK_DAYS], -1)
        terms[f"{name} over usual"] = ahead(table) - usual
        terms[f"{name} over usual, yesterday"] = daily(stats.mean, lags(table)[..., 0] - usual)
    return terms


def _calendar(as_of: AsOfData, days: list[date]) -> InputColumns:
    """Return the features of the weekday, the holidays and the hour."""

    def days_to_holiday(day: date, direction: int) -> int:
        for distance in range(MAX_HOLIDAY_DAYS):
            if as_of.calendar.is_holiday(day + direction * distance * DAY):
                return distance
        return MAX_HOLIDAY_DAYS

    by_day = {
        "weekday": [day.weekday() for day in days],
        "is rest day": [as_of.calendar.is_rest(day) for day in days],
        "days to a holiday": [days_to_holiday(day, 1) for day in days],
        "days since a holiday": [days_to_holiday(day, -1) for day in days],
    }
    columns = {f"calendar:{name}": np.array(x, float)[:, None, None] for name, x in by_day.items()}
    return columns | {"calendar:hour": CLOCK.astype(float)}
