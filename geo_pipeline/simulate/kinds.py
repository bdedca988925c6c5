"""The variables of each kind of simulated network, and how the target depends on the weather."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.models.degree_days import SIMULATION_BASES
from geo_pipeline.models.pv_output import pv_output
from geo_pipeline.simulate.weather import SAMPLES_PER_HOUR, Region

Weather = dict[str, FloatArray]
UNITS = {
    "irradiance": "W/m2",
    "temperature": "degC",
    "humidity": "%",
    "pressure": "hPa",
    "wind_speed": "m/s",
    "wind_direction": "deg",
    "power": "kW",
    "energy": "kWh",
}


@dataclass(frozen=True)
class SimulatedKind:
    """One kind of simulated network. Each variable has the name of its quantity.

    `sizes` is the range of the sites' capacities. `output` returns the target as a share of
    capacity, as `[sample, site]`.
    """

    site_name: str
    measured: tuple[str, ...]
    forecast: tuple[str, ...] = ()
    target: str | None = None
    sizes: tuple[int, int] = (1, 2)
    output: Callable[[Region, Weather], FloatArray] | None = None


def _solar(region: Region, weather: Weather) -> FloatArray:
    light = weather["irradiance"]
    cell_temperature = weather["temperature"] + 0.028 * light
    share = pv_output(light, cell_temperature, rated=1.05) * (1 + region.noise(0.02))
    return share.clip(0, 0.95)  # the inverter limit


def _wind(region: Region, weather: Weather) -> FloatArray:
    at_hub = 1.5 * weather["wind_speed"] * (1 + region.noise(0.05))
    return np.where(at_hub < 25, ((at_hub**3 - 3**3) / (12**3 - 3**3)).clip(0, 1), 0)


def _building(region: Region, weather: Weather) -> FloatArray:
    count = len(region.sites)
    opens, closes = region.rng.uniform(7, 9, count), region.rng.uniform(17, 21, count)
    is_open = (region.clock - opens).clip(0, 1) * (closes - region.clock).clip(0, 1)
    occupancy = is_open * np.where(region.each_sample(region.hours.is_rest), 0.15, 1)
    heating = SIMULATION_BASES.heating_degrees(weather["temperature"])
    cooling = SIMULATION_BASES.cooling_degrees(weather["temperature"])
    heating_and_cooling = 0.012 * heating + 0.025 * cooling
    variation = np.exp(0.05 * region.field(3, km=0.1) + region.noise(0.03))
    return (
        (0.3 + 0.5 * occupancy + heating_and_cooling * (0.5 + occupancy))
        * variation
        / SAMPLES_PER_HOUR
    )


_WIND = ("wind_speed", "wind_direction")
KINDS = {
    "solar": SimulatedKind(
        "plant",
        ("irradiance", "temperature", "humidity", "wind_speed"),
        ("irradiance", "temperature", "wind_speed"),
        "power",
        (500, 5000),
        _solar,
    ),
    "wind": SimulatedKind(
        "farm", (*_WIND, "temperature", "pressure"), _WIND, "power", (4000, 30000), _wind
    ),
    "weather": SimulatedKind("station", ("temperature", "humidity", "pressure", *_WIND)),
    "meter": SimulatedKind(
        "building", ("temperature",), ("temperature",), "energy", (20, 300), _building
    ),
}
