"""The sites of a network."""

from bisect import bisect_left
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
# Sites join the methods' axis every so many days, when the models are refitted anyway.
ERA_DAYS = 28
NUMERIC_COLUMNS = (
    "latitude",
    "longitude",
    "elevation",
    "capacity",
    "tilt",
    "azimuth",
    "hub_height",
    "epsilon",
)


class Site(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    site_id: str
    """Text, so `007` stays `007`."""
    name: str | None = None
    """For alerts and the report."""
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    """Degrees north."""
    longitude: Annotated[float, Field(ge=-180, le=360)] | None = None
    """Degrees east."""
    elevation: float | None = None
    """Metres. It is only carried to the table `sites`."""
    capacity: Annotated[float, Field(gt=0)] | None = None
    """Nominal, in the target's unit. A reading of over three times it is impossible."""
    tilt: Annotated[float, Field(ge=0, le=90)] | None = None
    """Of solar panels, in degrees. By default the latitude, up to 35."""
    azimuth: Annotated[float, Field(ge=0, le=360)] | None = None
    """Of solar panels; 180 faces south. By default towards the equator."""
    hub_height: Annotated[float, Field(gt=0, le=1000)] | None = None
    """Of wind turbines, in metres. By default 100."""
    epsilon: Annotated[float, Field(gt=0, lt=1)] | None = None
    """This meter's own `consumption.epsilon`."""
    group: str | None = None
    """Its total in `fleet_forecasts`, and its partition if those are by groups."""
    start: date | None = None
    """Its first day in service, by default that of its first reading. Give it to a new site."""
    end: date | None = None
    """Its last day in service."""


def _era(day: date | None) -> int:
    return ((day or date.min).toordinal() - 1) // ERA_DAYS


@dataclass(frozen=True)
class Sites:
    """All sites, in the order of their ids. That order is the site axis of every array."""

    rows: tuple[Site, ...]

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Site]:
        return iter(self.rows)

    def within(self, block: slice) -> "Sites":
        return self if len(rows := self.rows[block]) == len(self) else Sites(rows)

    def count_on(self, day: date) -> int:
        """How many have begun by the end of this day's era; or in the first era that has any."""
        return bisect_left(self._eras, max(_era(day), self._eras[0]) + 1)

    def earliest(self, count: int) -> "Sites":
        """The sites behind a `count_on`."""
        return Sites(tuple(site for site in self if _era(site.start) <= self._eras[count - 1]))

    @cached_property
    def _eras(self) -> list[int]:
        return sorted(_era(site.start) for site in self)

    @cached_property
    def ids(self) -> list[str]:
        return [site.site_id for site in self]

    @cached_property
    def index_by_id(self) -> dict[str, int]:
        return {site_id: number for number, site_id in enumerate(self.ids)}

    @cached_property
    def enum(self) -> pl.Enum:
        return pl.Enum(self.ids)

    @cached_property
    def non_ascii_ids(self) -> list[str]:
        """A few ids that are not plain ASCII, by which a file's code page can be told."""
        return [site_id for site_id in self.ids if not site_id.isascii()][:50]

    def numbers(self, column: str) -> FloatArray:
        """One of the numeric columns, NaN where it is not given."""
        return np.array([getattr(site, column) for site in self], dtype=float)

    @cached_property
    def located(self) -> BoolArray:
        return np.isfinite(self.numbers("latitude") + self.numbers("longitude"))

    @cached_property
    def with_coordinates_filled(self) -> "Sites":
        """With those that lack coordinates put at the most central site that has them."""
        if self.located.all() or not self.located.any():
            return self
        remoteness = np.linalg.norm(self.points - np.nanmean(self.points, axis=0), axis=1)
        place = self.rows[np.nanargmin(remoteness)].model_dump(include={"latitude", "longitude"})
        pairs = zip(self, self.located, strict=True)
        return Sites(tuple(site if has else site.model_copy(update=place) for site, has in pairs))

    @cached_property
    def points(self) -> FloatArray:
        """On a sphere of radius 1; NaN for a site without coordinates."""
        north, east = self._radians
        return np.stack(
            [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], 1
        )

    @cached_property
    def _radians(self) -> FloatArray:
        return np.radians([self.numbers(name) for name in NUMERIC_COLUMNS[:2]])

    @cached_property
    def distance_km(self) -> FloatArray:
        """Between all sites, which is too much for a large network."""
        everyone = np.arange(len(self))
        return self.km_between(everyone[:, None], everyone)

    def km_between(self, one: IntArray | int, other: IntArray) -> FloatArray:
        """On a great circle; NaN for a site without coordinates."""
        north, east = (np.sin((x[one] - x[other]) / 2) ** 2 for x in self._radians)
        haversine = north + np.cos(self._radians[0][one]) * np.cos(self._radians[0][other]) * east
        return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine.clip(0, 1)))

    def nearest(self, count: int) -> IntArray:
        """`[site, rank]`, without itself. Without coordinates, those next in the list stand in."""
        from scipy.spatial import cKDTree

        order, count = np.arange(len(self)), min(count, len(self) - 1)
        places = np.column_stack([np.nan_to_num(self.points, nan=9), 1e-12 * order])
        return cKDTree(places).query(places, range(1, count + 2))[1][:, 1:]
