"""The light on a solar plant, as tables over all known days, in suns: 1 is 1,000 W/m2."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.sun import SunPosition, sun_position
from geo_pipeline.forecast.as_of import CLOCK, AsOfData, coalesce
from geo_pipeline.models import stats
from geo_pipeline.models.input_columns import InputColumns

BRIGHTEST_OF_DAYS = 14


@dataclass(frozen=True)
class LocatedSky:
    """By pvlib. Each hour is the mean of two of its moments."""

    known: AsOfData

    @cached_property
    def suns(self) -> list[SunPosition]:
        hours, sites = self.known.target.hours, self.known.sites.with_coordinates_filled
        suns = (sun_position(hours, sites, minute) for minute in (15, 45))
        return [SunPosition(*map(self.known.table, (sun.altitude, sun.azimuth))) for sun in suns]

    @cached_property
    def _clear(self) -> list[FloatArray]:
        from pvlib.clearsky import simplified_solis

        return [simplified_solis(sun.altitude)["ghi"] for sun in self.suns]

    @cached_property
    def clear(self) -> FloatArray:
        """Global irradiance under a clear sky."""
        return np.mean(self._clear, axis=0) / 1000

    @property
    def place(self) -> InputColumns:
        return {"sun:altitude": self.suns[0].altitude, "sun:azimuth": self.suns[0].azimuth}

    def on_panels(self, clearness: FloatArray | float) -> FloatArray:
        """Split by Erbs' model and transposed by Hay and Davies'.

        Panels of which nothing is said face the equator, as steep as the latitude up to 35 degrees.
        """
        from pvlib.irradiance import erbs, get_total_irradiance

        sites = self.known.sites.with_coordinates_filled
        latitude = sites.numbers("latitude")
        tilt = coalesce(sites.numbers("tilt"), np.abs(latitude).clip(max=35))
        facing = coalesce(sites.numbers("azimuth"), np.where(latitude < 0, 0.0, 180.0))
        day = self.known.table(self.known.target.hours.day_of_year[:, None])

        def at(sun: SunPosition, clear: FloatArray) -> FloatArray:
            zenith, ghi = 90 - sun.altitude, clear * clearness
            parts = erbs(ghi, zenith, day)
            light = get_total_irradiance(
                *(tilt, facing, zenith, sun.azimuth, parts["dni"], ghi, parts["dhi"]),
                dni_extra=1367.0,
                model="haydavies",
            )
            return np.where(np.isnan(ghi), np.nan, np.nan_to_num(light["poa_global"]))

        return np.mean(list(map(at, self.suns, self._clear)), axis=0) / 1000

    @cached_property
    def forecast(self) -> FloatArray | None:
        """Global irradiance: as forecast, from its two parts, or by Kasten and Czeplak's clouds."""
        of = self.known.forecast_of
        if (light := of("irradiance")) is not None:
            return light.clip(0) / 1000
        direct, diffuse = of("direct_irradiance"), of("diffuse_irradiance")
        if direct is not None and diffuse is not None:
            height = np.sin(np.radians(np.mean([sun.altitude for sun in self.suns], axis=0)))
            return (direct * height.clip(0) + diffuse).clip(0) / 1000
        if (clouds := of("cloud_cover")) is not None:
            return self.clear * (1 - 0.75 * (clouds / 100).clip(0, 1) ** 3.4)
        return None


@dataclass(frozen=True)
class UnlocatedSky:
    """Without coordinates, a clear sky is the brightest that has lately been forecast anywhere."""

    known: AsOfData
    forecast: FloatArray

    @cached_property
    def clear(self) -> FloatArray:
        brightest = stats.highest(self.forecast, 2)
        lately = [
            stats.highest(brightest[max(day - BRIGHTEST_OF_DAYS, 0) : day + 1])
            for day in range(len(brightest))
        ]
        return np.broadcast_to(np.array(lately)[:, :, None], self.forecast.shape)

    @property
    def place(self) -> InputColumns:
        return {"calendar:hour": np.broadcast_to(CLOCK.astype(float), self.forecast.shape)}

    def on_panels(self, clearness: FloatArray | float) -> FloatArray:
        return self.clear * clearness


Sky = LocatedSky | UnlocatedSky


def sky_of(known: AsOfData) -> Sky | None:
    if known.sites.located.any():
        return LocatedSky(known)
    light = known.forecast_of("irradiance")
    return None if light is None else UnlocatedSky(known, light.clip(0) / 1000)
