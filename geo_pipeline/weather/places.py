"""The places that weather is fetched for. Nearby sites share one."""

from typing import NamedTuple

from geo_pipeline.core.sites import Sites

# Places are the points of a fixed grid, so that a new site changes no other site's place. The
# points are 0.05 degrees apart, which is at most 5.6 km.
POINTS_PER_DEGREE = 20


class Place(NamedTuple):
    """A point of the grid, in degrees. The longitude is from -180 to 180."""

    latitude: float
    longitude: float


def places_of(sites: Sites) -> list[Place]:
    """Return the nearest place of each site. All sites must have coordinates."""
    half_turn = 180 * POINTS_PER_DEGREE
    return [
        Place(
            round(north * POINTS_PER_DEGREE) / POINTS_PER_DEGREE,
            ((round(east * POINTS_PER_DEGREE) + half_turn) % (2 * half_turn) - half_turn)
            / POINTS_PER_DEGREE,
        )
        for north, east in zip(sites.numbers("latitude"), sites.numbers("longitude"), strict=True)
    ]
