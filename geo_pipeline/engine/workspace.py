"""What every stage works with: a network, its store, and the time of the run."""

import time
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from functools import cached_property, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import polars as pl

from geo_pipeline.config.network import Network
from geo_pipeline.core.calendar import DAY, Calendar
from geo_pipeline.store.serializers import Parquet, Safetensors
from geo_pipeline.store.store import Recipe, Store, always, fingerprint_of
from geo_pipeline.store.tables import conform

T = TypeVar("T")
P = ParamSpec("P")
PROGRESS_SECONDS = 5
# The part of a table that holds a day's provisional rows, until "all" holds its final ones.
PROVISIONAL_PART = "live"
# A stage that reads any other column of the site list has it in its own settings.
SHARED_BY_STAGES = {"site_id", "latitude", "longitude", "capacity"}


@dataclass(frozen=True)
class DayTable(Recipe[pl.DataFrame]):
    """All sites' rows of one table for one day, or those of one pass."""

    day: date


@dataclass(frozen=True)
class HourlyValues:
    """All that the stages know of the files.

    `digests` are by day and pass, and `first_days` by site and pass. `hours` gives a day's rows.
    """

    digests: Mapping[tuple[date, str], str]
    first_days: Mapping[tuple[str, str], date]
    hours: Callable[[date], pl.DataFrame]


@dataclass
class Workspace:
    """It looks at the operator's files and the clock once, so it serves one step or command.

    `recipes` has all that it has worked out, by their fingerprints. `hourly` stands in for the
    files. One that serves an earlier era has the `whole` one.
    """

    network: Network
    store: Store
    now: datetime = field(default_factory=lambda: datetime.now(UTC))
    threads: int = 1
    processes: int = 1
    progress: Callable[[str], None] = lambda _: None
    opened_at: float = field(default_factory=time.time)
    hourly: HourlyValues | None = None
    whole: "Workspace | None" = None
    memory: dict[Hashable, Any] = field(default_factory=dict, init=False)
    recipes: dict[str, Recipe[Any]] = field(default_factory=dict, init=False)
    _told_at: float = field(default_factory=time.monotonic, init=False)

    @property
    def calendar(self) -> Calendar:
        return self.network.calendar

    @property
    def place(self) -> list[object]:
        """The words that name the network and the store in a command."""
        is_usual = self.store.folder == self.network.store_folder()
        return [self.network.path, *([] if is_usual else ["--store", self.store.folder])]

    def clock(self) -> datetime:
        """`now`, and the time that has passed since."""
        return self.now + timedelta(seconds=time.time() - self.opened_at)

    def is_over(self, day: date) -> bool:
        return self.calendar.midnight(day + DAY) <= self.now

    def table(
        self,
        name: str,
        day: date,
        compute: Callable[[], pl.DataFrame | None],
        *,
        part: str = "all",
        version: int,
        settings: object = None,
        inputs: Sequence[Recipe[Any]] = (),
        is_final: Callable[[pl.DataFrame], bool] = always,
    ) -> DayTable:
        """`compute` may read the network, `settings` and `inputs`, and nothing else.

        Raise `version` with any change of code that changes the result.
        """

        def rows() -> pl.DataFrame:
            self.tell(f"computing {name} of {day}")
            return conform(name, compute())

        fingerprint = self._fingerprint([name, day, part, version, settings], inputs)
        path = self.store.table_path(name, day, part)
        self.recipes[fingerprint] = table = DayTable(
            self.store, path, Parquet(), fingerprint, rows, day, is_final=is_final, inputs=inputs
        )
        return table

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
        """As `table`, for the model of a refit day; None where there was too little to learn."""

        def fitted() -> T | None:
            self.tell(f"fitting the {name} of {day}")
            return fit()

        fingerprint = self._fingerprint([name, day, part, version, settings], inputs)
        # A model that is still in force when more sites join is fitted again for them.
        sites = self.network.sites
        joined = f"-of{len(sites)}" * (sites.count_on(day) < len(sites))
        path = self.store.model_path(name, day, part + joined)
        self.recipes[fingerprint] = model = Recipe(
            self.store, path, Safetensors(cls), fingerprint, fitted, inputs=inputs
        )
        return model

    def _fingerprint(self, own: list[object], inputs: Sequence[Recipe[Any]]) -> str:
        return fingerprint_of(self._network_fingerprint, own, [r.fingerprint for r in inputs])

    @cached_property
    def _network_fingerprint(self) -> str:
        network = self.network
        return fingerprint_of(
            network.settings.model_dump(include={"kind", "timezone", "start", "holidays"}),
            [site.model_dump(include=SHARED_BY_STAGES) for site in network.sites],
            network.variables,
        )

    def tell(self, message: str) -> None:
        """Of progress, unless it has just done so."""
        if time.monotonic() - self._told_at >= PROGRESS_SECONDS:
            self._told_at = time.monotonic()
            self.progress(message)


def once_per_workspace(
    function: Callable[Concatenate[Workspace, P], T],
) -> Callable[Concatenate[Workspace, P], T]:
    """Work a recipe out once for each workspace, since neighbouring days share most inputs."""

    @wraps(function)
    def once(work: Workspace, /, *args: P.args, **kwargs: P.kwargs) -> T:
        key = (function, args, *kwargs.items())
        if key not in work.memory:
            work.memory[key] = function(work, *args, **kwargs)
        return work.memory[key]

    return once
