"""A wind farm: the wind at its hubs, through a power curve."""

from dataclasses import dataclass

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.forecast.as_of import CLOCK, AsOfData, ahead, coalesce, lags
from geo_pipeline.forecast.features.context import network_mean, shifted, smoothed
from geo_pipeline.forecast.features.feature_set import FeatureSet
from geo_pipeline.forecast.features.level_shifts import levelled
from geo_pipeline.forecast.features.recent_errors import recent_columns
from geo_pipeline.forecast.features.weather_variables import weather_features
from geo_pipeline.forecast.forecast_inputs import SEASON
from geo_pipeline.models import stats
from geo_pipeline.models.input_columns import InputColumns

WINDS = ("wind_speed", "wind_direction", "wind_u", "wind_v")
# What is assumed where nothing is said: heights in metres, and the exponent of open land.
HUB_HEIGHT, MAST_HEIGHT, SHEAR = 100, 10, 1 / 7
# A farm's curve is smoother than a turbine's: half of its capacity at this speed in m/s.
HALF_POWER, STEEPNESS = 8, 1.7
USUAL_OUTPUT, CALM = 0.3, 0.1
# As shares of capacity.
GROWN, SHRUNK, GALE = 1.1, 0.7, 0.9
PEAK_DAYS = 21
# A weather model is unsure of the hour at which the wind will turn.
BLUR_HOURS = 0.8


@dataclass(frozen=True)
class Wind:
    """Tables of the speed in m/s, and of the bearing in radians that the air moves towards."""

    speed: FloatArray
    bearing: FloatArray


def power_curve(speed: FloatArray, half: float = HALF_POWER) -> FloatArray:
    return 1 / (1 + np.exp((half - speed) / STEEPNESS))


def wind_outline(known: AsOfData) -> FeatureSet:
    """The unit is what the farm now makes in a strong wind."""
    winds = _by_height(known)
    speed, shear = _at_hubs(known, winds)
    due = power_curve(speed) if winds else np.full_like(speed, USUAL_OUTPUT)
    past = levelled(known.regular, lags(due), is_plant=True)
    unit = _peak(known, past, lags(due) if winds else np.ones_like(past))
    measured = coalesce(past, known.measured)
    columns, terms = recent_columns(measured / unit[..., None] - lags(due))
    columns |= weather_features(known, but=WINDS) | {"calendar:hour": CLOCK.astype(float)}
    daily_waves = _waves("calendar:day", 2 * np.pi * CLOCK / 24, 2)
    if not winds:
        return FeatureSet(unit, columns, terms | daily_waves, guess=ahead(due))

    bearing, lowest = winds[max(winds)].bearing, winds[min(winds)].bearing
    east, north, around = ahead(np.sin(bearing)), ahead(np.cos(bearing)), smoothed(due, 1)
    speeds = {f"hub wind:in {n} h": ahead(shifted(speed, n)) for n in range(-3, 4)}
    columns |= speeds | {
        "hub wind:hours around": smoothed(ahead(speed), 1.5),
        "hub wind:half day around": smoothed(ahead(speed), 4),
        "hub wind:trend": ahead(shifted(speed, 2) - shifted(speed, -2)),
        "wind direction:east": east,
        "wind direction:north": north,
        "wind shear:exponent": ahead(shear),
        "wind shear:veer": ahead(np.sin(bearing - lowest)),
        "wind shear:lowest speed": ahead(winds[min(winds)].speed),
        "wind nearby:network": network_mean(smoothed(ahead(speed), 1.5)),
        "wind nearby:network east": network_mean(ahead(speed) * east),
        "wind nearby:network north": network_mean(ahead(speed) * north),
    }
    output, slow = ahead(around), smoothed(ahead(winds[min(winds)].speed), 1)
    year = 2 * np.pi * ahead(known.table(known.target.hours.day_of_year[:, None])) / 365.25
    seasons = _waves(f"{SEASON}:year", year, 1)
    seasons |= {f"{SEASON}:{n}": np.cos(year) * x for n, x in enumerate(daily_waves.values())}
    # Whatever changes the speed changes the output most where the curve is steep.
    bending = _waves("wind direction:turn", ahead(bearing), 4) | daily_waves | seasons
    bending["wind shear:exponent"] = ahead(shear)
    terms |= {name: (output * (1 - output) + 0.05) * x for name, x in bending.items()}
    # Wakes take a share of the output, and the weather model's bias grows with its lead.
    scaling = _waves("wind direction:wake", ahead(bearing), 2) | {"calendar:lead": CLOCK / 24}
    terms |= {name: output * x for name, x in scaling.items()}
    terms |= {name: power_curve(values) for name, values in speeds.items()}
    terms |= _curves(smoothed(ahead(speed), 1)) | {"wind shear:lowest speed": slow}
    shared = {f"wind nearby:in {n} h": ahead(shifted(around, n)) for n in (0, -2, 2)} | {
        "wind nearby:east": east * output,
        "wind nearby:north": north * output,
        "wind nearby:speed": smoothed(ahead(speed), 1.5),
        "wind nearby:half day around": smoothed(output, 4),
        "wind nearby:low down": power_curve(slow * (HUB_HEIGHT / min(winds)) ** 0.2),
    }
    return FeatureSet(unit, columns, terms, shared, guess=output, blur_hours=BLUR_HOURS)


def _waves(name: str, angle: FloatArray, count: int) -> InputColumns:
    return {
        f"{name} {wave.__name__} {n}": wave(n * angle)
        for wave in (np.sin, np.cos)
        for n in range(1, count + 1)
    }


def _curves(speed: FloatArray) -> InputColumns:
    """Their sum can follow a farm's own curve, up to its cut-out."""
    return {f"hub wind:curve {half}": power_curve(speed, half) for half in (4, 6, 10, 13, 22)}


def _peak(known: AsOfData, past: FloatArray, due: FloatArray) -> FloatArray:
    """The farm's size, unless it has lately made well over it, or well under it in a gale."""
    is_known = np.isfinite(past + due)[..., :PEAK_DAYS]
    made, offered = (
        stats.highest(np.where(is_known, each[..., :PEAK_DAYS], np.nan), (1, 3))[:, None]
        for each in (past, due)
    )
    share = made / known.size
    has_changed = (share > GROWN) | ((share < SHRUNK) & (offered > GALE))
    return known.size * np.where(has_changed, share.clip(0.02), 1)


def _by_height(known: AsOfData) -> dict[float, Wind]:
    """A speed without a direction at its own height takes any other's."""
    tables = {
        (variable.quantity, variable.height or MAST_HEIGHT): known.table(
            variable.in_first_unit(known.weather.values[:, :, index])
        )
        for index, variable in enumerate(known.weather.variables)
        if variable.quantity in WINDS
    }
    bearings = {h: np.radians(x + 180) for (name, h), x in tables.items() if name == WINDS[1]}
    winds = {}
    for (quantity, height), table in tables.items():
        if quantity == "wind_u" and (north := tables.get(("wind_v", height))) is not None:
            winds[height] = Wind(np.hypot(table, north), np.arctan2(table, north))
        elif quantity == "wind_speed":
            other = bearings[max(bearings)] if bearings else np.full_like(table, np.nan)
            winds.setdefault(height, Wind(table, bearings.get(height, other)))
    return winds


def _at_hubs(known: AsOfData, winds: dict[float, Wind]) -> tuple[FloatArray, FloatArray]:
    """The speed by the power law, in standard air as in IEC 61400-12; and the law's exponent."""
    blank = known.table(np.full(known.is_event.shape, np.nan))
    if not winds:
        return blank, blank
    hubs = coalesce(known.sites.numbers("hub_height"), HUB_HEIGHT)
    low, high = min(winds), max(winds)
    shear = blank
    if low < high:
        rise = winds[high].speed.clip(CALM) / winds[low].speed.clip(CALM)
        shear = np.log(rise) / np.log(high / low)
    exponent = coalesce(shear.clip(0, 0.6), SHEAR)
    heights = sorted(winds, key=lambda height: abs(np.log(height / np.median(hubs))))
    speed = coalesce(*(winds[h].speed * (hubs / h) ** exponent for h in heights))
    air, pressure = known.forecast_of("temperature"), known.forecast_of("pressure")
    warmth = 1 if air is None else (air + 273.15) / 288.15
    density = (1 if pressure is None else pressure / 1013.25) / warmth
    return speed * coalesce(density, 1) ** (1 / 3), shear
