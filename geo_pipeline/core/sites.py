"""The sites of a network, and the distances between them."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Annotated

import numpy as np
import polars as pl
from pydantic import BaseModel, ConfigDict, Field

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray

EARTH_RADIUS_KM = 6371.0088
# The point of all sites without coordinates. It is far from the sphere of the other sites.
NOWHERE = 9
NUMERIC_COLUMNS = (
    "latitude",
    "longitude",
    "elevation",
    "capacity",
    "tilt",
    "azimuth",
    "hub_height",
    "epsilon",
    "price_per_kwh",
)


class Site(BaseModel):
    """One row of the site list. The docstring of each field appears in docs/settings.md."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    site_id: str
    """The id of the site. An id is text, so `007` stays `007`."""
    name: str | None = None
    """The name that alerts and the report show."""
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    """Latitude in degrees north."""
    longitude: Annotated[float, Field(ge=-180, le=360)] | None = None
    """Longitude in degrees east."""
    elevation: float | None = None
    """Elevation in metres. Cleaning uses it to compare the pressure and temperature of sites."""
    capacity: Annotated[float, Field(gt=0)] | None = None
    """Nominal capacity in the target's unit. A reading above three times this is impossible."""
    tilt: Annotated[float, Field(ge=0, le=90)] | None = None
    """Tilt of the solar panels in degrees. The default is the latitude, but at most 35."""
    azimuth: Annotated[float, Field(ge=0, le=360)] | None = None
    """Direction of the solar panels in degrees (180 is south). By default they face the equator."""
    hub_height: Annotated[float, Field(gt=0, le=1000)] | None = None
    """Hub height of the wind turbines in metres. The default is 100."""
    epsilon: Annotated[float, Field(gt=0, lt=1)] | None = None
    """A value that replaces `consumption.epsilon` for this meter."""
    price_per_kwh: Annotated[float, Field(ge=0)] | None = None
    """The price of one kWh at this site. It replaces the network's `price`."""
    group: str | None = None
    """The site's group, used for totals in `fleet_forecasts`, for partitions and for alerts."""
    start: date | None = None
    """The first day in service, by default the day of the first reading."""
    end: date | None = None
    """The last day in service."""


@dataclass(frozen=True)
class Sites:
    """Sites in the order of their ids. The site axis of every array has this order."""

    rows: tuple[Site, ...]

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Site]:
        return iter(self.rows)

    @cached_property
    def ids(self) -> list[str]:
        return [site.site_id for site in self]

    @cached_property
    def index_by_id(self) -> dict[str, int]:
        return {site_id: number for number, site_id in enumerate(self.ids)}

    @cached_property
    def enum(self) -> pl.Enum:
        """Return the Polars type for a column of these site ids."""
        return pl.Enum(self.ids)

    @cached_property
    def non_ascii_ids(self) -> list[str]:
        """Return up to 50 ids that are not ASCII. They help to detect the encoding of a file."""
        return [site_id for site_id in self.ids if not site_id.isascii()][:50]

    def numbers(self, column: str) -> FloatArray:
        """Return a numeric column of the site list as `[site]`, with NaN for an empty cell."""
        return np.array([getattr(site, column) for site in self], dtype=float)

    @cached_property
    def located(self) -> BoolArray:
        """Return a `[site]` mask of the sites that have coordinates."""
        return np.isfinite(self.numbers("latitude") + self.numbers("longitude"))

    @cached_property
    def with_coordinates_filled(self) -> "Sites":
        """Return the sites, with missing coordinates copied from the most central site."""
        if self.located.all() or not self.located.any():
            return self
        distance_to_centre = np.linalg.norm(self.points - np.nanmean(self.points, axis=0), axis=1)
        place = self.rows[np.nanargmin(distance_to_centre)].model_dump(
            include={"latitude", "longitude"}
        )
        pairs = zip(self, self.located, strict=True)
        return Sites(
            tuple(
                site if is_located else site.model_copy(update=place) for site, is_located in pairs
            )
        )

    @cached_property
    def points(self) -> FloatArray:
        """Return `[site, xyz]` on a sphere of radius 1, with NaN for missing coordinates."""
        north, east = self._radians
        return np.stack(
            [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], 1
        )

    @cached_property
    def _radians(self) -> FloatArray:
        return np.radians([self.numbers(name) for name in ("latitude", "longitude")])

    @cached_property
    def distance_km(self) -> FloatArray:
        """Return all distances as `[site, site]`. For a large network, use `km_between`."""
        indices = np.arange(len(self))
        return self.km_between(indices[:, None], indices)

    def km_between(self, one: IntArray | int, other: IntArray) -> FloatArray:
        """Return great-circle distances between site indices, with NaN for missing coordinates."""
        north, east = (np.sin((x[one] - x[other]) / 2) ** 2 for x in self._radians)
        haversine = north + np.cos(self._radians[0][one]) * np.cos(self._radians[0][other]) * east
        return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine.clip(0, 1)))

    def nearest(self, count: int) -> IntArray:
        """Return the indices of each site's nearest other sites, as `[site, rank]`.

        A site without coordinates gets the other sites without coordinates first, starting with
        those that are closest in the list.
        """
        from scipy.spatial import cKDTree

        order, count = np.arange(len(self)), min(count, len(self) - 1)
        # Among the sites without coordinates, the list order breaks ties.
        places = np.column_stack([np.nan_to_num(self.points, nan=NOWHERE), 1e-12 * order])
        return cKDTree(places).query(places, range(1, count + 2))[1][:, 1:]
