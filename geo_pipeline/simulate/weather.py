"""Weather over a region: alike at nearby sites, and changing over hours and days."""

from dataclasses import dataclass

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.calendar import Hours
from geo_pipeline.core.sites import Sites
from geo_pipeline.core.sun import sun_position
from geo_pipeline.models import stats

SAMPLES_AN_HOUR = 4


@dataclass(frozen=True)
class Region:
    """Sites over some hours. Everything that it gives is `[sample, site]`, or broadcasts to it."""

    hours: Hours
    sites: Sites
    rng: np.random.Generator

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.hours) * SAMPLES_AN_HOUR, len(self.sites)

    @property
    def clock(self) -> FloatArray:
        """The local time in hours."""
        return (self.hours.clock[:, None] + np.arange(SAMPLES_AN_HOUR) / SAMPLES_AN_HOUR).reshape(
            -1, 1
        )

    def each_sample(self, hourly: np.ndarray) -> np.ndarray:
        return np.repeat(hourly, SAMPLES_AN_HOUR)[:, None]

    def sun_height(self) -> FloatArray:
        """The sine of the sun's altitude, 0 at night."""
        minutes = (np.arange(SAMPLES_AN_HOUR) + 0.5) * 60 / SAMPLES_AN_HOUR
        altitude = [sun_position(self.hours, self.sites, int(m)).altitude for m in minutes]
        return np.sin(np.radians(np.stack(altitude, axis=1))).reshape(self.shape).clip(0)

    def field(self, hours: float, km: float) -> FloatArray:
        """Standard normal values whose correlation falls to 1/e over that time and distance."""
        from scipy.signal import lfilter

        nearness = np.exp(-self.sites.distance_km / km) + 1e-6 * np.eye(len(self.sites))
        shocks = self.rng.normal(size=self.shape) @ np.linalg.cholesky(nearness).T
        memory = np.exp(-1 / (hours * SAMPLES_AN_HOUR))
        shocks[1:] *= np.sqrt(1 - memory**2)
        return lfilter([1], [1, -memory], shocks, axis=0)

    def noise(self, size: float) -> FloatArray:
        return self.rng.normal(0, size, self.shape)


def true_and_forecast(region: Region) -> tuple[dict[str, FloatArray], dict[str, FloatArray]]:
    """The weather, and a day-ahead forecast that knows its broad course but not its detail."""
    broad = [region.field(hours, km=1500) for hours in (16, 70, 25, 25, 90)]
    sun = region.sun_height()

    def version(km: float) -> dict[str, FloatArray]:
        return _weather(region, sun, *(0.96 * each + 0.28 * region.field(5, km) for each in broad))

    return version(km=80), version(km=300)


def _weather(
    region: Region,
    sun: FloatArray,
    cloudiness: FloatArray,
    warmth: FloatArray,
    eastward: FloatArray,
    northward: FloatArray,
    highs: FloatArray,
) -> dict[str, FloatArray]:
    elevation = region.sites.numbers("elevation")
    summer = -np.cos(2 * np.pi * (region.each_sample(region.hours.day_of_year) - 20) / 365.25)
    afternoon = np.cos(2 * np.pi * (region.clock - 15) / 24)
    cloud = 1 / (1 + np.exp(0.3 - 1.8 * cloudiness))
    swing = (6 - 4 * cloud) * afternoon
    east, north = 2.2 + 2.8 * eastward, 2.8 * northward
    return {
        "irradiance": 1100 * sun**1.15 * (1 - 0.8 * cloud**2.5),
        "temperature": 18 + 8 * summer + swing + 2.5 * warmth - 0.0065 * elevation,
        "humidity": (52 + 35 * cloud - 3.2 * swing).clip(8, 100),
        "pressure": (1016 + 6 * highs - 2 * cloudiness) * np.exp(-elevation / 8400),
        "wind_speed": np.hypot(east, north) * (1 + 0.12 * afternoon),
        "wind_direction": stats.bearing(-east, -north),
    }
