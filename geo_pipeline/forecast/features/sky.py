"""Compute the irradiance on solar plants, as tables of all days, in kW/m2."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.sun import SunPosition, sun_position
from geo_pipeline.forecast.as_of import CLOCK, AsOfData, coalesce
from geo_pipeline.models import stats
from geo_pipeline.models.input_columns import InputColumns

# Without coordinates, the clear sky is taken from the day itself and this many days before it.
CLEAR_SKY_DAYS = 14


@dataclass(frozen=True)
class LocatedSky:
    """The irradiance at sites with coordinates, by pvlib.

    An hour's irradiance is the mean of the values at minutes 15 and 45.
    """

    as_of: AsOfData

    @cached_property
    def suns(self) -> list[SunPosition]:
        hours, sites = self.as_of.target.hours, self.as_of.sites.with_coordinates_filled
        suns = (sun_position(hours, sites, minute) for minute in (15, 45))
        return [SunPosition(*map(self.as_of.table, (sun.altitude, sun.azimuth))) for sun in suns]

    @cached_property
    def _clear(self) -> list[FloatArray]:
        from pvlib.clearsky import simplified_solis

        return [simplified_solis(sun.altitude)["ghi"] for sun in self.suns]

    @cached_property
    def clear(self) -> FloatArray:
        """Return the global irradiance under a clear sky."""
        return np.mean(self._clear, axis=0) / 1000

    @property
    def position_columns(self) -> InputColumns:
        """Return the features that say where the sun is."""
        return {"sun:altitude": self.suns[0].altitude, "sun:azimuth": self.suns[0].azimuth}

    def on_panels(self, clearness: FloatArray | float) -> FloatArray:
        """Return the irradiance on the panels if the global irradiance is `clearness * clear`.

        The Erbs model splits the irradiance into direct and diffuse, and the Hay-Davies model
        transposes it. By default, panels face the equator, and their tilt is the latitude up to 35
        degrees.
        """
        from pvlib.irradiance import erbs, get_total_irradiance

        sites = self.as_of.sites.with_coordinates_filled
        latitude = sites.numbers("latitude")
        tilt = coalesce(sites.numbers("tilt"), np.abs(latitude).clip(max=35))
        facing = coalesce(sites.numbers("azimuth"), np.where(latitude < 0, 0.0, 180.0))
        day = self.as_of.table(self.as_of.target.hours.day_of_year[:, None])

        def on_panels_at(sun: SunPosition, clear: FloatArray) -> FloatArray:
            zenith, ghi = 90 - sun.altitude, clear * clearness
            parts = erbs(ghi, zenith, day)
            irradiance = get_total_irradiance(
                *(tilt, facing, zenith, sun.azimuth, parts["dni"], ghi, parts["dhi"]),
                dni_extra=1367.0,
                model="haydavies",
            )
            return np.where(np.isnan(ghi), np.nan, np.nan_to_num(irradiance["poa_global"]))

        return np.mean(list(map(on_panels_at, self.suns, self._clear)), axis=0) / 1000

    @cached_property
    def forecast(self) -> FloatArray | None:
        """Return the forecast global irradiance, or None if no forecast variable gives it.

        Without a forecast of its own, it is computed from direct and diffuse irradiance, or else
        from cloud cover by the formula of Kasten and Czeplak.
        """
        forecast_of = self.as_of.forecast_of
        if (irradiance := forecast_of("irradiance")) is not None:
            return irradiance.clip(0) / 1000
        direct, diffuse = forecast_of("direct_irradiance"), forecast_of("diffuse_irradiance")
        if direct is not None and diffuse is not None:
            height = np.sin(np.radians(np.mean([sun.altitude for sun in self.suns], axis=0)))
            return (direct * height.clip(0) + diffuse).clip(0) / 1000
        direct = forecast_of("direct_horizontal_irradiance")
        if direct is not None and diffuse is not None:
            return (direct + diffuse).clip(0) / 1000
        if (clouds := forecast_of("cloud_cover")) is not None:
            return self.clear * (1 - 0.75 * (clouds / 100).clip(0, 1) ** 3.4)
        return None


@dataclass(frozen=True)
class UnlocatedSky:
    """The irradiance at sites without coordinates. It has the same methods as `LocatedSky`.

    The clear-sky irradiance of an hour is the highest recent forecast for that hour at any site.
    """

    as_of: AsOfData
    forecast: FloatArray

    @cached_property
    def clear(self) -> FloatArray:
        brightest = stats.highest(self.forecast, 2)
        recent = [
            stats.highest(brightest[max(day - CLEAR_SKY_DAYS, 0) : day + 1])
            for day in range(len(brightest))
        ]
        return np.broadcast_to(np.array(recent)[:, :, None], self.forecast.shape)

    @property
    def position_columns(self) -> InputColumns:
        return {"calendar:hour": np.broadcast_to(CLOCK.astype(float), self.forecast.shape)}

    def on_panels(self, clearness: FloatArray | float) -> FloatArray:
        return self.clear * clearness


Sky = LocatedSky | UnlocatedSky


def sky_of(as_of: AsOfData) -> Sky | None:
    """Return the sky model that the data allows, or None without coordinates and irradiance."""
    if as_of.sites.located.any():
        return LocatedSky(as_of)
    irradiance = as_of.forecast_of("irradiance")
    return None if irradiance is None else UnlocatedSky(as_of, irradiance.clip(0) / 1000)
