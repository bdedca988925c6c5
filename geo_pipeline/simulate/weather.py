"""Simulated weather that is similar at nearby sites and changes over hours and days."""

from dataclasses import dataclass

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.calendar import Hours
from geo_pipeline.core.sites import Sites
from geo_pipeline.core.sun import sun_position
from geo_pipeline.models import stats

SAMPLES_PER_HOUR = 4


@dataclass(frozen=True)
class Region:
    """The sites and hours to simulate. Each array is `[sample, site]`, or broadcasts to it."""

    hours: Hours
    sites: Sites
    rng: np.random.Generator

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.hours) * SAMPLES_PER_HOUR, len(self.sites)

    @property
    def clock(self) -> FloatArray:
        """Return the local time of day of each sample, in hours."""
        return (self.hours.clock[:, None] + np.arange(SAMPLES_PER_HOUR) / SAMPLES_PER_HOUR).reshape(
            -1, 1
        )

    def each_sample(self, hourly: np.ndarray) -> np.ndarray:
        """Return hourly values repeated for each sample of the hour."""
        return np.repeat(hourly, SAMPLES_PER_HOUR)[:, None]

    def sun_height(self) -> FloatArray:
        """Return the sine of the sun's altitude, or 0 at night."""
        minutes = (np.arange(SAMPLES_PER_HOUR) + 0.5) * 60 / SAMPLES_PER_HOUR
        altitude = [sun_position(self.hours, self.sites, int(m)).altitude for m in minutes]
        return np.sin(np.radians(np.stack(altitude, axis=1))).reshape(self.shape).clip(0)

    def field(self, hours: float, km: float) -> FloatArray:
        """Return standard normal values whose correlation falls to 1/e over `hours` and `km`."""
        from scipy.signal import lfilter

        correlation = np.exp(-self.sites.distance_km / km) + 1e-6 * np.eye(len(self.sites))
        shocks = self.rng.normal(size=self.shape) @ np.linalg.cholesky(correlation).T
        autocorrelation = np.exp(-1 / (hours * SAMPLES_PER_HOUR))
        shocks[1:] *= np.sqrt(1 - autocorrelation**2)
        return lfilter([1], [1, -autocorrelation], shocks, axis=0)

    def noise(self, size: float) -> FloatArray:
        """Return independent normal values with the standard deviation `size`."""
        return self.rng.normal(0, size, self.shape)


def true_and_forecast(region: Region) -> tuple[dict[str, FloatArray], dict[str, FloatArray]]:
    """Return the true weather and a day-ahead forecast of it, each by quantity.

    The two share the large-scale weather, and differ in the local detail.
    """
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
    pressure_anomaly: FloatArray,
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
        "pressure": (1016 + 6 * pressure_anomaly - 2 * cloudiness) * np.exp(-elevation / 8400),
        "wind_speed": np.hypot(east, north) * (1 + 0.12 * afternoon),
        "wind_direction": stats.bearing(-east, -north),
    }
