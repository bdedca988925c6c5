"""A solar plant: what it would make under a clear sky, and how clear the sky will be."""

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.forecast.as_of import CLOCK, AsOfData, ahead, coalesce, daily, lags
from geo_pipeline.forecast.features.context import nearby, shifted, smoothed
from geo_pipeline.forecast.features.feature_set import FeatureSet
from geo_pipeline.forecast.features.level_shifts import levelled
from geo_pipeline.forecast.features.sky import Sky
from geo_pipeline.forecast.features.weather_variables import weather_features
from geo_pipeline.models import stats
from geo_pipeline.models.input_columns import InputColumns

# In suns. Below `DIM`, ratios to the light mean little.
DIM, BRIGHT = 0.05, 0.3
NEAR_KM, FAR_KM = 60, 400
# The clearest of so many days show what a plant, or a weather model, does under a clear sky.
ENVELOPE_DAYS, ENVELOPE = 21, 0.85
# Of its capacity in full sun, and of its clear-sky output on an average day.
USUAL_YIELD, USUAL_CLEARNESS = 0.8, 0.65


def solar_outline(sky: Sky) -> FeatureSet:
    """The unit is the plant's clear-sky output at its present level."""
    known, clear = sky.known, sky.on_panels(1)
    due = USUAL_CLEARNESS * clear if sky.forecast is None else _output(sky, sky.forecast)
    past = levelled(known.regular, lags(due), is_plant=True)
    shares = past / lags(clear).clip(DIM)
    bright = (daily(stats.highest, clear) / 2).clip(DIM, BRIGHT)
    tops = stats.quantile(np.where(lags(clear) > lags(bright), shares, np.nan), 0.75, 1)[:, None]
    level = coalesce(_envelope(tops), USUAL_YIELD * known.size).clip(0.02 * known.size)
    shape = _envelope(shares) / level
    reach = ahead(clear) + DIM
    columns = {name: ahead(table) for name, table in sky.place.items()} | {
        "sun:on panels": ahead(clear),
        "clear days:shape": shape,
        "clear days:output": shape * ahead(clear),
        "clear days:level": level / known.size,
        "last days:best": tops[..., 0] / level,
        "last days:best of five": stats.highest(tops[..., :5], -1) / level,
    }
    columns |= _yields(known, past / level[..., None], lags(due))
    columns |= weather_features(known, but=("irradiance", "direct_irradiance"))
    if sky.forecast is not None:
        columns |= _clouds(sky, sky.forecast) | {"irradiance:on panels": ahead(due)}
    weight = (reach * (level / known.size).clip(max=1)) ** 2
    return FeatureSet(level * reach, columns, weight=weight, guess=ahead(due) / reach)


def _envelope(past: FloatArray) -> FloatArray:
    return stats.quantile(past[..., :ENVELOPE_DAYS], ENVELOPE, -1)


def _output(sky: Sky, light: FloatArray) -> FloatArray:
    """PVWatts, with Ross's cell temperature, for a plant of capacity 1."""
    from pvlib.pvsystem import pvwatts_dc
    from pvlib.temperature import ross

    on_panels = 1000 * sky.on_panels(light / sky.clear.clip(DIM))
    air = sky.known.forecast_of("temperature")
    cells = ross(on_panels, coalesce(np.nan if air is None else air, 15), noct=42)
    return pvwatts_dc(on_panels, cells, pdc0=1, gamma_pdc=-0.004)


def _yields(known: AsOfData, past: FloatArray, due: FloatArray) -> InputColumns:
    """What the plant made of the light that was forecast: haze, snow and dust last for days."""
    is_known = np.isfinite(past + due)
    made, offered = (np.where(is_known, each, 0) for each in (past, due))

    def over(days: int, hours: FloatArray | int = 1) -> FloatArray:
        top, bottom = ((x[..., :days].sum(-1) * hours).sum(1) for x in (made, offered))
        return stats.ratio(top, bottom)[:, None]

    yields = {f"last days:yield of {days}": over(days) for days in (1, 3, 7, 28)}
    return yields | {
        "last days:regional yield": nearby(over(1), known.sites, FAR_KM),
        "last days:afternoon's yield": over(1, (CLOCK >= 15).astype(float)),
        "last days:this hour's yield": stats.ratio(*(x[..., :14].sum(-1) for x in (made, offered))),
    }


def _clouds(sky: Sky, light: FloatArray) -> InputColumns:
    """Clearness, also against the weather model's own clear days, which differ from the true."""
    known, is_lit = sky.known, ahead(sky.clear) > 2 * DIM

    def against_clear_days(table: FloatArray) -> FloatArray:
        return ahead(table) / _envelope(lags(table)).clip(DIM)

    hourly = light / sky.clear.clip(DIM)
    by_day = daily(stats.mean, light) / daily(stats.mean, sky.clear).clip(DIM / 10)
    relative = against_clear_days(hourly)
    by_daylight = np.where(is_lit, relative, np.nan)
    widely = {
        "hour": ahead(hourly),
        "hours around": smoothed(ahead(light), 2) / smoothed(ahead(sky.clear), 2).clip(DIM / 5),
        "day": ahead(by_day),
        "hour, relative": relative,
        "day, relative": against_clear_days(by_day),
    }
    columns = {f"irradiance:clearness of {name}": values for name, values in widely.items()}
    columns |= {
        f"irradiance nearby:clearness of {name} within {km} km": nearby(values, known.sites, km)
        for name, values in widely.items()
        for km in (NEAR_KM, FAR_KM)
    }
    columns |= {
        "irradiance:value": ahead(light),
        "irradiance:clearness before": ahead(shifted(hourly, -1)),
        "irradiance:clearness after": ahead(shifted(hourly, 1)),
        "irradiance:clearness around, relative": smoothed(by_daylight, 2),
        "irradiance:unrest": daily(stats.rms, by_daylight - daily(stats.mean, by_daylight)),
    }
    if (direct := known.forecast_of("direct_irradiance")) is not None:
        share = direct / 1000 / light.clip(DIM / 2)
        of_day = ahead(daily(stats.mean, direct) / 1000 / daily(stats.mean, light).clip(DIM / 10))
        columns |= {
            "direct light:value": ahead(direct),
            "direct light:share": ahead(share),
            "direct light:share, relative": ahead(share) - _envelope(lags(share)),
            "direct light:share of day": of_day,
            "direct light:regional share of day": nearby(of_day, known.sites, FAR_KM),
        }
    return columns
