"""The interface of a change method.

After each day, a method tests every site and says whether the site's readings have changed.

To add a method, write a subclass in a new file and add one line to `CHANGE_METHODS` in
`config/registry.py`. `tests/changes/test_conformance.py` tests every registered method. There are
two base classes:

- `WindowMethod` (in `window_method.py`) is the short way. You write one function that compares a
  day's hours with the hours of earlier days. `one_class.py` has examples.
- `ChangeMethod` (here) gives full control. You write `windows`. `auto.py` is an example.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import ClassVar, Protocol, TypeVar

from geo_pipeline.config.network import Network
from geo_pipeline.core.calendar import DAY
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.variables import Pass

T = TypeVar("T")


@dataclass(frozen=True)
class ChangeWindow:
    """The result of testing the last `days` days of one site. A higher `score` is more evidence.

    Only a change has `shifts` and a `reason`. `shifts` maps the name of each variable that moved to
    the size of the move, in the variable's unit. `reason` says the same in words, for the alert.
    """

    site_id: str
    days: int
    score: float
    shifts: dict[str, float] = field(default_factory=dict)
    reason: str | None = None

    @property
    def is_change(self) -> bool:
        return bool(self.shifts)


class CleanedReadings(Protocol):
    """A method's access to the readings. The stage `change_windows` provides it."""

    def panel(self, days: Sequence[date], pass_: Pass) -> Panel:
        """Return these days' readings, with NaN for gaps, outages and short faults."""

    def references(self, day: date) -> Panel:
        """Return a day's measured readings for comparisons: corrected, and without any fault."""

    def cached(self, key: Hashable, day: date, compute: Callable[[], T]) -> T:
        """Return `compute()`, reused while the key and this day's readings stay the same.

        The key must be unique to the method, and contain every setting that `compute` uses.
        """


class ChangeMethod(ABC):
    """A way to find lasting changes in one network.

    One instance may be asked for many days, in any order. A day's result must not depend on that
    order, so that a backfill gives the same rows as daily runs.
    """

    reads_forecasts: ClassVar[bool] = False
    """Whether `windows` also reads the weather forecasts (the pass "forecast")."""
    study_variants: ClassVar[Mapping[str, Mapping[str, object]]] = {"": {}}
    """The settings that the study `changes` compares, as keys of `[changes]`.

    The study calls each variant by the method's name plus the variant's key.
    """
    slow_variants: ClassVar[Sequence[str]] = ()
    """The keys of the variants that the study runs only when `--methods` names them."""

    def __init__(self, network: Network, readings: CleanedReadings) -> None:
        self.network = network
        self.readings = readings
        self.settings = network.settings.changes

    def first_day(self, day: date) -> date:
        """Return the earliest day whose readings `windows(day)` may read.

        The stage computes `day` again when the readings from this day on have changed.
        """
        return day - self.settings.window_days * DAY

    def watches(self, day: date) -> bool:
        """Return False for a day that the method skips on purpose, so that no check warns."""
        return True

    @abstractmethod
    def windows(self, day: date) -> list[ChangeWindow]:
        """Return one window that ends with `day` for each site that has enough readings.

        Read the days of `network.calendar.days(self.first_day(day), day)`, and no others. Report
        each change on one day only, however long the new level lasts.
        """
