"""The fetched editions in the store. They cannot be fetched again, so no value is ever replaced.

A file has the editions of all places: those of four weeks of past days, or the newest forecasts
that were fetched in one week.
"""

from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

import polars as pl

from geo_pipeline.config.fetched_weather import weather_source
from geo_pipeline.config.network import Network
from geo_pipeline.core.calendar import WEEK_DAYS, period_start
from geo_pipeline.store.atomic import replacing
from geo_pipeline.store.tables import TIME
from geo_pipeline.weather.places import Place, places_of

PAST_PERIOD_DAYS = 28
# `lead_days` is that of the request. An hour that the server did not have is a row of nulls.
EDITION = ["latitude", "longitude", "lead_days", "issued"]
COLUMNS = {
    "latitude": pl.Float64(),
    "longitude": pl.Float64(),
    "lead_days": pl.Int32(),
    "issued": TIME,
    "time": TIME,
    "fetched": TIME,
    "server": pl.String(),
}
UNREADABLE = (pl.exceptions.PolarsError, pl.exceptions.PanicException)

EditionKey = tuple[Place, int, datetime]


@dataclass(frozen=True)
class Kept:
    """When and from which `weather.url` an edition was last fetched, and whether it has gaps."""

    fetched: datetime
    server: str | None
    has_gaps: bool


@dataclass(frozen=True)
class Editions:
    """The files of one network in a store. Hold the fetch's lock for `kept` and `add`."""

    network: Network
    store_folder: Path

    @property
    def folder(self) -> Path:
        return self.store_folder / weather_source(self.network.settings).path

    @property
    def variables(self) -> list[str]:
        return self.network.fetched_variables

    def paths(self) -> list[Path]:
        """Return the paths of all files."""
        return sorted(self.folder.glob("*.parquet"))

    def past_path(self, day: date) -> Path:
        """Return the path of the file with the past forecasts for this day."""
        return self.folder / f"past-{period_start(day, PAST_PERIOD_DAYS)}.parquet"

    def live_path(self, fetched: datetime) -> Path:
        """Return the path of the file with the newest forecast that was fetched at this time."""
        return self.folder / f"live-{period_start(fetched.date(), WEEK_DAYS)}.parquet"

    def kept(self, path: Path) -> dict[EditionKey, Kept]:
        """Return the editions of a file, by their place, lead days and time of issue."""
        is_gap = pl.all_horizontal(pl.col(self.variables).is_null())
        found = self._read(path).group_by(EDITION).agg(pl.last("fetched", "server"), is_gap.any())
        return {
            (Place(north, east), lead_days, issued): Kept(*state)
            for north, east, lead_days, issued, *state in found.rows()
        }

    def add(self, path: Path, rows: pl.DataFrame) -> None:
        """Add rows to a file. For an hour that the file has, they only fill in its nulls."""
        old, key = self._read(path), [*EDITION, "time"]
        rows = rows.select(old.columns).cast(old.schema)
        rows = rows.update(old.select(*key, *self.variables), on=key)
        with replacing(path) as scratch:
            pl.concat([old.join(rows, key, "anti"), rows]).sort(key).write_parquet(scratch)

    def _read(self, path: Path) -> pl.DataFrame:
        """Return a file's rows. A damaged file is renamed, so that its days are fetched again."""
        try:
            if path.exists():
                return pl.read_parquet(path.read_bytes())
        except UNREADABLE:
            path.replace(path.with_suffix(f".{path.stat().st_mtime_ns}.damaged"))
        return pl.DataFrame(schema=COLUMNS | dict.fromkeys(self.variables, pl.Float64()))


def rows_by_site(content: bytes, network: Network) -> pl.DataFrame:
    """Return a file's rows that have a value, once for each site at their place."""
    variables = network.fetched_variables
    sites = pl.DataFrame(places_of(network.sites), Place._fields, orient="row")
    sites = sites.with_columns(site_id=pl.Series(network.sites.ids))
    rows = pl.read_parquet(content).filter(pl.any_horizontal(pl.col(variables).is_not_null()))
    rows = sites.join(rows, Place._fields, maintain_order="left_right")
    return rows.select("site_id", "issued", "time", *variables)
