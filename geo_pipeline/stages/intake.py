"""The operator's files, read once into the store and again whenever one of them changes."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property

import polars as pl

from geo_pipeline.errors import InputError
from geo_pipeline.ingest.files import SourceFile, find_files
from geo_pipeline.ingest.read import read_network
from geo_pipeline.network.network import Network
from geo_pipeline.stages.workspace import Workspace, remembered
from geo_pipeline.store.formats import Parquet
from geo_pipeline.store.store import Recipe, fingerprint_of

VERSION = 1
REJECTED = "intake/rejected_rows.parquet"


@dataclass(frozen=True)
class StoredIntake:
    """`index` has a digest of each day and pass, and the sites first seen in it.

    Every later fingerprint rests on those digests, so a changed file redoes only the days whose
    hourly values changed, and those that look back on them.
    """

    hours: Recipe[pl.DataFrame]
    rejected: Recipe[pl.DataFrame]
    index: Recipe[pl.DataFrame]

    @cached_property
    def digests(self) -> dict[tuple[date, str], str]:
        return {(day, pass_): digest for day, pass_, digest, _ in self.index.load().rows()}

    @cached_property
    def first_days(self) -> dict[tuple[str, str], date]:
        """For each site and pass, the day of the first reading."""
        rows = self.index.load().rows()
        return {(site, pass_): day for day, pass_, _, sites in rows for site in sites}


@remembered
def intake(work: Workspace) -> StoredIntake:
    """Raises InputError, before anything is written, if the files cannot be read."""
    network, store = work.network, work.store
    files = find_files(network)
    fingerprint = fingerprint_of(
        VERSION,
        network.settings.model_dump(include={"timezone", "sites", "sources", "variables"}),
        network.sites.ids,
        [_stamp(file) for file in files],
    )
    read = cache(lambda: read_network(network, files))

    def recipe(name: str, compute: Callable[[], pl.DataFrame]) -> Recipe[pl.DataFrame]:
        return Recipe(store, store.folder / name, Parquet(), fingerprint, compute)

    if not store.folder.exists():
        read()  # a first run on wrong files leaves no store behind
    hours = recipe("intake/hours.parquet", lambda: read().hours)
    rejected = recipe(REJECTED, lambda: read().rejected)
    index = recipe("intake/index.parquet", lambda: _index(hours.load(), network))
    index.load()
    rejected.load()
    read.cache_clear()
    return StoredIntake(hours, rejected, index)


def _stamp(file: SourceFile) -> tuple[str, int, int, int]:
    try:
        stat = file.path.stat()
    except OSError as error:
        raise InputError(f"{file.path}: {error.strerror}. Run again once it is there.") from None
    # Copying and unpacking tools set the time of modification back, but not that of change.
    return file.name, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns


def _index(hours: pl.DataFrame, network: Network) -> pl.DataFrame:
    passes = {variable.name: variable.pass_ for variable in network.variables}
    hours = hours.with_columns(pass_=pl.col("variable").replace_strict(passes))
    seen: set[tuple[str, str]] = set()
    index = []
    for (day, pass_), rows in hours.group_by("day", "pass_", maintain_order=True):
        new = sorted(site for site in rows["site_id"].unique() if (site, pass_) not in seen)
        seen.update((site, pass_) for site in new)
        index.append((day, pass_, fingerprint_of(rows.write_csv()), new))
    schema = {"day": pl.Date(), "pass": pl.String(), "digest": pl.String(), "new": pl.List(str)}
    return pl.DataFrame(index, schema, orient="row")
