"""Build the report's coastlines and borders: `python -m docs.build_coastlines countries-10m.json`.

The input is Natural Earth's public domain map at 1:10 million, as TopoJSON from the package
world-atlas 2.0.2. Its arcs hold each coastline and each border once.
"""

import json
import sys
from pathlib import Path

import numpy as np
import polars as pl

from geo_pipeline.report import coastlines


def main(source: Path) -> None:
    """Write each point as its step from the point before, because small numbers compress well."""
    topology = json.loads(source.read_text())
    scale, origin = (np.array(topology["transform"][key]) for key in ("scale", "translate"))
    arcs = [np.cumsum(arc, axis=0) * scale + origin for arc in topology["arcs"]]
    points = np.round(np.concatenate(arcs) * coastlines.STEPS_PER_DEGREE).astype(np.int32)
    east, north = np.diff(points, axis=0, prepend=np.zeros((1, 2), np.int32)).T
    begins = np.concatenate([np.arange(len(arc)) == 0 for arc in arcs])
    rows = pl.DataFrame({"east": east, "north": north, "begins": begins})
    rows.write_parquet(Path(coastlines.__file__).with_name(coastlines.FILE), compression_level=22)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
