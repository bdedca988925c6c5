"""The coastlines and borders around the sites. docs/build_coastlines.py makes their file."""

from importlib.resources import files

import numpy as np
import polars as pl

from geo_pipeline.core.sites import Sites

FILE, STEPS_PER_DEGREE = "coastlines.parquet", 250
# The lines reach this many degrees beyond the sites, plus the width of the network.
MARGIN_DEGREES = 2
MAX_POINTS = 40_000


def coastlines(sites: Sites) -> dict[str, list[float | None]]:
    """Return the longitudes `x` and the latitudes `y` of the lines, with None between two lines."""
    if not sites.located.any():
        return {"x": [], "y": []}
    rows = pl.read_parquet(files("geo_pipeline.report").joinpath(FILE).read_bytes())
    points = rows["east", "north"].to_numpy().cumsum(axis=0) / STEPS_PER_DEGREE
    places = np.column_stack([sites.numbers("longitude"), sites.numbers("latitude")])[sites.located]
    low, high = places.min(axis=0), places.max(axis=0)
    # Longitudes may run from 0 to 360, so the lines are moved to the sites' side of the date line.
    centre = (low[0] + high[0]) / 2
    points[:, 0] = (points[:, 0] - centre + 180) % 360 - 180 + centre

    margin = MARGIN_DEGREES + (high - low).max()
    kept = np.flatnonzero(((points >= low - margin) & (points <= high + margin)).all(axis=1))
    begins = rows["begins"].to_numpy()[kept] | (np.diff(kept, prepend=-2) > 1)
    begins |= np.abs(np.diff(points[kept, 0], prepend=0)) > 180
    stride = len(kept) // MAX_POINTS + 1
    is_drawn = begins | np.roll(begins, -1) | (np.arange(len(kept)) % stride == 0)
    drawn = points[kept[is_drawn]].round(3).astype(object)
    x, y = np.insert(drawn, np.flatnonzero(begins[is_drawn]), np.array(None), axis=0).T.tolist()
    return {"x": x, "y": y}
