"""The workspace that every stage gets: a network, its store, and the time of the run."""

import time
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from functools import cached_property, wraps
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

import polars as pl

from geo_pipeline.config.network import Network, load_network
from geo_pipeline.core.calendar import DAY, Calendar
from geo_pipeline.store.migrations import open_store
from geo_pipeline.store.recipe import Recipe, fingerprint_of
from geo_pipeline.store.serializers import Safetensors
from geo_pipeline.store.store import Store

T = TypeVar("T")
P = ParamSpec("P")
# The shortest time between two progress messages.
PROGRESS_SECONDS = 5
# The parts in the file names of a stage without passes. A final file replaces a provisional one.
FINAL_PART, PROVISIONAL_PART = "all", "live"
# These columns of the site list are in every fingerprint. A stage that reads another column must
# put that column in its own `settings`.
FINGERPRINTED_SITE_COLUMNS = ("site_id", "latitude", "longitude", "capacity")


@dataclass(frozen=True)
class DayTable(Recipe[pl.DataFrame]):
    """The recipe of one file of a stage: the rows of all sites for one day, or one pass of it."""

    day: date


@dataclass(frozen=True)
class HourlyValues:
    """The hourly values of the operator's files. Stages see the files only through this."""

    digests: Mapping[tuple[date, str], str]
    """A hash of the values, by day and pass."""
    first_days: Mapping[tuple[str, str], date]
    """The day of the first reading, by site and pass."""
    hours: Callable[[date], pl.DataFrame]
    """Returns the rows of a day."""
    edition_digests: Mapping[date, str] = field(default_factory=dict)
    """A hash of the editions of weather forecasts, for each day on which some were issued."""
    editions: Callable[[date], pl.DataFrame] = lambda _: pl.DataFrame()
    """Returns the rows of the editions that were issued on such a day."""


@dataclass
class Workspace:
    """A network with its store. It reads the files and the clock once, so it serves one step."""

    network: Network
    store: Store
    now: datetime = field(default_factory=lambda: datetime.now(UTC))
    threads: int = 1
    processes: int = 1
    progress: Callable[[str], None] = lambda _: None
    activity: Callable[[str], None] | None = field(default=None, kw_only=True)
    """Gets the messages of `report_progress`, in place of `progress`."""
    opened_at: float = field(default_factory=time.time)
    keeps_files: bool = True
    """If false, new and changed files are read, but the store keeps nothing of them."""
    listed_files: str | None = field(default=None, kw_only=True)
    """The hash of an earlier list of the files. While the cache has those, no new list is made."""
    hourly: HourlyValues | None = None
    """Values to use in place of the operator's files."""
    full: "Workspace | None" = None
    """In the workspace of a site epoch that lacks some sites: the workspace that has all sites."""
    whole: "Workspace | None" = None
    """In the workspace of one block of a large network: the workspace that has all blocks."""
    memo: dict[Hashable, Any] = field(default_factory=dict, init=False)
    """The results of the functions that have `once_per_workspace`."""
    recipes: dict[str, Recipe[Any]] = field(default_factory=dict, init=False)
    """Every recipe that was built in this workspace, by its fingerprint."""
    _reported_at: float = field(default_factory=time.monotonic, init=False)

    @property
    def calendar(self) -> Calendar:
        return self.network.calendar

    @property
    def command_arguments(self) -> list[object]:
        """Return the arguments that name this network and this store on a command line."""
        is_default = self.store.folder == self.network.store_folder()
        return [self.network.path, *([] if is_default else ["--store", self.store.folder])]

    def clock(self) -> datetime:
        """Return `now` plus the time that has passed since the workspace was opened."""
        return self.now + timedelta(seconds=time.time() - self.opened_at)

    def is_over(self, day: date) -> bool:
        """Return whether the day had ended at `now`."""
        return self.calendar.midnight(day + DAY) <= self.now

    def model(
        self,
        name: str,
        day: date,
        cls: type[T],
        fit: Callable[[], T | None],
        *,
        part: str,
        version: int,
        settings: object = None,
        inputs: Sequence[Recipe[Any]],
    ) -> Recipe[T | None]:
        """Return the recipe of the model of a refit day.

        `fit` returns an instance of the dataclass `cls`, or None if there is too little data. It
        may read the network, `settings` and `inputs`, and nothing else. Raise `version` when a
        change of code changes the model.
        """

        def fit_with_progress() -> T | None:
            self.report_progress(f"fitting the {name} model of {day}")
            return fit()

        fingerprint = self.fingerprint([name, day, part, version, settings], inputs)
        # If more sites join while a model is active, it is fitted again, into another file.
        path = self.store.model_path(name, day, f"{part}-of{len(self.network.sites)}")
        self.recipes[fingerprint] = model = Recipe(
            self.store, path, Safetensors(cls), fingerprint, fit_with_progress, inputs=inputs
        )
        return model

    def fingerprint(self, own: list[object], inputs: Sequence[Recipe[Any]]) -> str:
        """Return a hash of the network, of a recipe's own values, and of its inputs' hashes."""
        return fingerprint_of(self.network_fingerprint, own, [r.fingerprint for r in inputs])

    @cached_property
    def network_fingerprint(self) -> str:
        """Return a hash of the calendar, the sites and the variables."""
        network = self.network
        return fingerprint_of(
            network.settings.model_dump(include={"kind", "timezone", "start", "holidays"}),
            site_columns_fingerprint(self, *FINGERPRINTED_SITE_COLUMNS),
            network.variables,
        )

    def report_progress(self, message: str) -> None:
        """Log what is being worked on, unless this was done in the last few seconds."""
        if self.whole:
            self.whole.report_progress(f"{message} in block {self.store.folder.name}")
        elif time.monotonic() - self._reported_at >= PROGRESS_SECONDS:
            self._reported_at = time.monotonic()
            (self.activity or self.progress)(message)


def open_workspace(network_file: Path, store: Path | None = None) -> Workspace:
    """Return the workspace of a network file, or of the network.toml in a folder."""
    network = load_network(network_file / "network.toml" if network_file.is_dir() else network_file)
    return Workspace(network, open_store(network.store_folder(store)))


def once_per_workspace(
    function: Callable[Concatenate[Workspace, P], T],
) -> Callable[Concatenate[Workspace, P], T]:
    """Return the function with a cache in its workspace, because nearby days share most inputs."""

    @wraps(function)
    def cached(work: Workspace, /, *args: P.args, **kwargs: P.kwargs) -> T:
        key = (function, args, *kwargs.items())
        if key not in work.memo:
            work.memo[key] = function(work, *args, **kwargs)
        return work.memo[key]

    return cached


@once_per_workspace
def site_columns_fingerprint(work: Workspace, *columns: str) -> str:
    """Return a hash of some columns of the site list."""
    return fingerprint_of(
        [[getattr(site, name) for site in work.network.sites] for name in columns]
    )
