"""Find the coordinates that a table gives for its sites."""

import re
from collections.abc import Sequence

from geo_pipeline.discover import vocabulary
from geo_pipeline.discover.sampling import distinct_rows
from geo_pipeline.discover.table_sample import TableSample

DECIMAL = re.compile(r"([+-]?\d{1,4}(?:[.,]\d+)?) ?(?:°|deg|m)? ?([NSEW]?)", re.IGNORECASE)

# A site's latitude, longitude and, if it is known, elevation, by the names of the site list.
Coordinates = dict[str, float]


def coordinate_places(sample: TableSample) -> dict[str, int]:
    """Return the indices of the columns for latitude, longitude and elevation that it has."""
    return {
        name: place
        for place in reversed(sample.key_places)
        for name, pattern in vocabulary.COORDINATES.items()
        if pattern.search(sample.name(place))
    }


def coordinates_of_table(sample: TableSample) -> Coordinates:
    """Return the coordinates in the first row of a table of one site."""
    places = coordinate_places(sample)
    return _parsed(list(places), [next(iter(sample.cells(n)), None) for n in places.values()])


def coordinates_by_site(sample: TableSample, site: int) -> dict[str, Coordinates]:
    """Return each site that the column `site` names, with its coordinates."""
    places = coordinate_places(sample)
    rows = distinct_rows(sample, [site, *places.values()])
    return {name: _parsed(list(places), cells) for name, cells in rows.items()}


def _parsed(names: Sequence[str], cells: Sequence[str | None]) -> Coordinates:
    """Return the numbers in these cells, or nothing unless they are a place on the Earth."""
    numbers = {
        name: float(found[1].replace(",", ".")) * (-1 if found[2].upper() in ("S", "W") else 1)
        for name, cell in zip(names, cells, strict=True)
        if (found := DECIMAL.fullmatch(cell or ""))
    }
    latitude, longitude = numbers.get("latitude", 99), numbers.get("longitude", 999)
    if abs(latitude) > 90 or not -180 <= longitude <= 360 or latitude == longitude == 0:
        return {}
    if not -500 <= numbers.get("elevation", 0) <= 9000:
        del numbers["elevation"]
    return numbers | {"longitude": round(longitude - 360, 6) if longitude > 180 else longitude}
