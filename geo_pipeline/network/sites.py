"""The sites of a network, and the file that lists them."""

import csv
import io
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from geo_pipeline.errors import InputError
from geo_pipeline.network.arrays import BoolArray, FloatArray
from geo_pipeline.network.text import MINUS, MISSING_WORDS, delimiter_of, read_text

EARTH_RADIUS_KM = 6371.0088
NUMBERS = ("latitude", "longitude", "elevation", "capacity", "tilt", "azimuth")


class Site(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    site_id: str
    name: str | None = None
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Field(ge=-180, le=360)] | None = None
    elevation: float | None = None
    capacity: Annotated[float, Field(gt=0)] | None = None
    tilt: Annotated[float, Field(ge=0, le=90)] | None = None
    azimuth: Annotated[float, Field(ge=0, le=360)] | None = None
    group: str | None = None
    start: date | None = None
    end: date | None = None


@dataclass(frozen=True)
class Sites:
    """All sites, in the order of their ids. That order is the site axis of every array."""

    rows: tuple[Site, ...]

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Site]:
        return iter(self.rows)

    @cached_property
    def ids(self) -> list[str]:
        return [site.site_id for site in self]

    def numbers(self, column: str) -> FloatArray:
        """One of the numeric columns, NaN where it is not given."""
        return np.array([getattr(site, column) for site in self], dtype=float)

    @cached_property
    def located(self) -> BoolArray:
        return np.isfinite(self.numbers("latitude") + self.numbers("longitude"))

    @cached_property
    def distance_km(self) -> FloatArray:
        """Great-circle distances between all sites; NaN for a site without coordinates."""
        latitude, longitude = (np.radians(self.numbers(name)) for name in NUMBERS[:2])
        north, east = (np.sin((x[:, None] - x) / 2) ** 2 for x in (latitude, longitude))
        haversine = north + np.outer(np.cos(latitude), np.cos(latitude)) * east
        return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine.clip(0, 1)))


def read_sites(path: Path) -> Sites:
    """Read the site list. Columns of the operator's own are passed over."""
    text = read_text(path)
    delimiter = delimiter_of(text.lstrip().partition("\n")[0])
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error:
        raise InputError(f"{path}, up to line {reader.line_num}: a quote has no partner.") from None
    lines = [(number, cells) for number, cells in rows if any(cells)]
    if len(lines) < 2:
        raise InputError(f"{path}: no site is listed. Write a site_id header, then a row a site.")
    header = [name.lower().replace(" ", "_") for name in lines[0][1]]
    if "site_id" not in header:
        raise InputError(
            f'{path}, line {lines[0][0]}: no column is called "site_id". '
            "Begin the file with its header, and give the column of ids that name."
        )
    sites: dict[str, Site] = {}
    for number, cells in lines[1:]:
        place = f"{path}, line {number}"
        site = _site(place, header, cells, delimiter)
        if sites.setdefault(site.site_id, site) is not site:
            raise InputError(f'{place}: "{site.site_id}" is listed twice. Keep one row.')
    return Sites(tuple(sites[key] for key in sorted(sites)))


def _site(place: str, header: list[str], cells: list[str], delimiter: str) -> Site:
    if any(cells[len(header) :]):
        raise InputError(
            f"{place}: {len(cells)} cells under {len(header)} columns. "
            f'Put quotes around text that has a "{delimiter}".'
        )
    given = {name: cell for name, cell in zip(header, cells, strict=False) if cell}
    numbers = {name: _number(given[name], delimiter) for name in NUMBERS if name in given}
    try:
        site = Site.model_validate(given | numbers)
    except ValidationError as error:
        problem = error.errors()[0]
        column = str(problem["loc"][0])
        mend = "Write days as 2024-03-31" if column in ("start", "end") else problem["msg"]
        raise InputError(
            f'{place}, column "{column}": "{given.get(column, "")}" cannot be used. {mend}.'
        ) from None
    if (site.latitude is None) != (site.longitude is None):
        raise InputError(f"{place}: give both latitude and longitude, or neither.")
    if site.start and site.end and site.end < site.start:
        raise InputError(f"{place}: end ({site.end}) lies before start ({site.start}). Swap them.")
    return site


def _number(cell: str, delimiter: str) -> str | None:
    """A comma is a decimal one only in a file that does not separate its cells with commas."""
    if cell.lower() in MISSING_WORDS:
        return None
    cell = cell.replace(MINUS, "-")
    return cell if delimiter == "," else cell.replace(",", ".")
