"""Build the features of a solar plant: its clear-sky output and the forecast clearness."""

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.quantities import DIRECT_LIGHT
from geo_pipeline.forecast.as_of import CLOCK, AsOfData, ahead, coalesce, daily, lags
from geo_pipeline.forecast.features.context import nearby, shifted, smoothed
from geo_pipeline.forecast.features.feature_set import FeatureSet
from geo_pipeline.forecast.features.level_shifts import after_new_derating, at_current_level
from geo_pipeline.forecast.features.sky import Sky
from geo_pipeline.forecast.features.weather_variables import weather_features
from geo_pipeline.models import stats
from geo_pipeline.models.input_columns import InputColumns
from geo_pipeline.models.pv_output import pv_output

# Irradiance in kW/m2. A divisor is raised to `DIM`, because ratios to weaker light are noisy.
# A plant's level is measured in the hours above `BRIGHT`, or above half of a dark day's peak.
DIM, BRIGHT = 0.05, 0.3
# The distances over which the clearness of nearby sites is averaged.
NEAR_KM, FAR_KM = 60, 400
# This quantile of this many days shows what a plant, or a weather model, gives under a clear sky.
ENVELOPE_DAYS, ENVELOPE_QUANTILE = 21, 0.85
# Defaults: the output at 1 kW/m2 as a share of capacity, and the clearness of an average day.
USUAL_YIELD, USUAL_CLEARNESS = 0.8, 0.65


def solar_features(sky: Sky) -> FeatureSet:
    """Return the features of a solar plant.

    The unit is the plant's clear-sky output at its current level.
    """
    as_of, clear = sky.as_of, sky.on_panels(1)
    expected = USUAL_CLEARNESS * clear if sky.forecast is None else _output(sky, sky.forecast)
    past = at_current_level(after_new_derating(as_of), lags(expected), is_plant=True)
    shares = past / lags(clear).clip(DIM)
    bright = (daily(stats.highest, clear) / 2).clip(DIM, BRIGHT)
    bright_shares = np.where(lags(clear) > lags(bright), shares, np.nan)
    daily_best = stats.quantile(bright_shares, 0.75, 1)[:, None]
    level = coalesce(_envelope(daily_best), USUAL_YIELD * as_of.site_size)
    level = level.clip(0.02 * as_of.site_size)
    shape = _envelope(shares) / level
    clear_with_margin = ahead(clear) + DIM
    columns = {name: ahead(table) for name, table in sky.position_columns.items()} | {
        "sun:on panels": ahead(clear),
        "clear days:shape": shape,
        "clear days:output": shape * ahead(clear),
        "clear days:level": level / as_of.site_size,
        "last days:best": daily_best[..., 0] / level,
        "last days:best of five": stats.highest(daily_best[..., :5], -1) / level,
    }
    columns |= _yields(as_of, past / level[..., None], lags(expected))
    columns |= weather_features(as_of, exclude=("irradiance", *DIRECT_LIGHT))
    if sky.forecast is not None:
        columns |= _clouds(sky, sky.forecast) | {"irradiance:on panels": ahead(expected)}
    weight = (clear_with_margin * (level / as_of.site_size).clip(max=1)) ** 2
    return FeatureSet(
        level * clear_with_margin,
        columns,
        weight=weight,
        physical_share=ahead(expected) / clear_with_margin,
    )


def _envelope(past: FloatArray) -> FloatArray:
    """Return the value of the clearest recent days, from a last axis of lags."""
    return stats.quantile(past[..., :ENVELOPE_DAYS], ENVELOPE_QUANTILE, -1)


def _output(sky: Sky, irradiance: FloatArray) -> FloatArray:
    """Return the output of a plant of capacity 1, by PVWatts with the Ross cell temperature."""
    from pvlib.temperature import ross

    on_panels = 1000 * sky.on_panels(irradiance / sky.clear.clip(DIM))
    air = sky.as_of.forecast_of("temperature")
    cells = ross(on_panels, coalesce(np.nan if air is None else air, 15), noct=42)
    return pv_output(on_panels, cells)


def _yields(as_of: AsOfData, past: FloatArray, expected: FloatArray) -> InputColumns:
    """Return the recent ratios of measured to expected output.

    These ratios predict the next day, because haze, snow and dust last for days.
    """
    is_known = np.isfinite(past + expected)
    actual, possible = (np.where(is_known, each, 0) for each in (past, expected))

    def yield_over(days: int, hours: FloatArray | int = 1) -> FloatArray:
        top, bottom = ((x[..., :days].sum(-1) * hours).sum(1) for x in (actual, possible))
        return stats.ratio(top, bottom)[:, None]

    yields = {f"last days:yield of {days}": yield_over(days) for days in (1, 3, 7, 28)}
    return yields | {
        "last days:regional yield": nearby(yield_over(1), as_of.sites, FAR_KM),
        "last days:afternoon's yield": yield_over(1, (CLOCK >= 15).astype(float)),
        "last days:this hour's yield": stats.ratio(
            *(x[..., :14].sum(-1) for x in (actual, possible))
        ),
    }


def _clouds(sky: Sky, irradiance: FloatArray) -> InputColumns:
    """Return the features of the forecast clearness.

    The "relative" features compare it with the weather model's own clear days, because these differ
    from a true clear sky.
    """
    as_of, is_lit = sky.as_of, ahead(sky.clear) > 2 * DIM

    def against_clear_days(table: FloatArray) -> FloatArray:
        return ahead(table) / _envelope(lags(table)).clip(DIM)

    hourly = irradiance / sky.clear.clip(DIM)
    clear = np.where(np.isnan(irradiance), np.nan, sky.clear)  # a forecast may end within a day
    by_day = daily(stats.mean, irradiance) / daily(stats.mean, clear).clip(DIM / 10)
    relative = against_clear_days(hourly)
    by_daylight = np.where(is_lit, relative, np.nan)
    clearness = {
        "hour": ahead(hourly),
        "hours around": smoothed(ahead(irradiance), 2)
        / smoothed(ahead(sky.clear), 2).clip(DIM / 5),
        "day": ahead(by_day),
        "hour, relative": relative,
        "day, relative": against_clear_days(by_day),
    }
    columns = {f"irradiance:clearness of {name}": values for name, values in clearness.items()}
    columns |= {
        f"irradiance nearby:clearness of {name} within {km} km": nearby(values, as_of.sites, km)
        for name, values in clearness.items()
        for km in (NEAR_KM, FAR_KM)
    }
    columns |= {
        "irradiance:value": ahead(irradiance),
        "irradiance:clearness before": ahead(shifted(hourly, -1)),
        "irradiance:clearness after": ahead(shifted(hourly, 1)),
        "irradiance:clearness around, relative": smoothed(by_daylight, 2),
        "irradiance:unrest": daily(stats.rms, by_daylight - daily(stats.mean, by_daylight)),
    }
    for direct in [each for each in map(as_of.forecast_of, DIRECT_LIGHT) if each is not None][:1]:
        share = direct / 1000 / irradiance.clip(DIM / 2)
        of_day = ahead(
            daily(stats.mean, direct) / 1000 / daily(stats.mean, irradiance).clip(DIM / 10)
        )
        columns |= {
            "direct light:value": ahead(direct),
            "direct light:share": ahead(share),
            "direct light:share, relative": ahead(share) - _envelope(lags(share)),
            "direct light:share of day": of_day,
            "direct light:regional share of day": nearby(of_day, as_of.sites, FAR_KM),
        }
    return columns
