"""The base class of methods that compare each day's hours with the hours of earlier days."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np

from geo_pipeline.changes.interface import ChangeMethod, ChangeWindow, CleanedReadings
from geo_pipeline.changes.window_stream import Points, WindowResult, WindowStream
from geo_pipeline.config.network import Network
from geo_pipeline.config.settings import Changes
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.calendar import WEEK_DAYS
from geo_pipeline.core.panel import Panel
from geo_pipeline.models import stats

# A change names each variable that moved by at least this share of the largest move, in sigmas.
NAMED_SHARE = 0.5


class WindowMethod(ChangeMethod):
    """Runs a `WindowStream` for each site, with a day as a window and an hour as a point.

    A day's result depends on the results before it. So the streams start again on each refit day,
    and every run gets the same result, whichever day it begins with.
    """

    def __init__(self, network: Network, readings: CleanedReadings) -> None:
        super().__init__(network, readings)
        # These are kept by refit day, so that a backfill tests each day only once.
        self._monitors: dict[date, _Monitor] = {}
        self._results: dict[date, list[list[ChangeWindow]]] = {}

    @staticmethod
    @abstractmethod
    def changed_share(training: Sequence[Points], window: Points, settings: Changes) -> float:
        """Return the share, from 0 to 1, of the window's points that differ from the training data.

        The points have no NaN, and each variable is divided by its standard deviation. All training
        points may be equal. A share above `settings.ratio` is a change.
        """

    def first_day(self, day: date) -> date:
        """Return the first training day of the latest refit day."""
        return super().first_day(self._refit_day(day))

    def windows(self, day: date) -> list[ChangeWindow]:
        """Return the day's windows, after testing all days since the refit day."""
        calendar, refit_day = self.network.calendar, self._refit_day(day)
        if len(calendar.before(refit_day, self.settings.window_days)) < WEEK_DAYS:
            return []
        if refit_day not in self._monitors:
            self._monitors[refit_day] = self._trained_monitor(refit_day)
        days, results = calendar.days(refit_day, day), self._results.setdefault(refit_day, [])
        for later in days[len(results) :]:
            results.append(self._monitors[refit_day].add(self._numbers([later])))
        return results[len(days) - 1]

    def windows_without_refits(self, days: Sequence[date]) -> Iterator[list[ChangeWindow]]:
        """Yield the windows of each of these consecutive days, in one loop as in ECHAD's paper."""
        monitor = self._trained_monitor(days[0])
        for day in days:
            yield monitor.add(self._numbers([day]))

    def _refit_day(self, day: date) -> date:
        return self.network.calendar.refit_day(day, self.settings.refit_days)

    def _trained_monitor(self, day: date) -> "_Monitor":
        training = self._numbers(self.network.calendar.before(day, self.settings.window_days))
        streams = [
            WindowStream(self.changed_share, self.settings, max_windows=self.settings.window_days)
            for _ in training.sites
        ]
        return _Monitor(training, streams)

    def _numbers(self, days: Sequence[date]) -> Panel:
        """Return the measured variables, except directions and categories."""
        panel = self.readings.panel(days, "measured")
        return panel.only(lambda variable: not (variable.is_circular or variable.is_category))


class _Monitor:
    """The streams of all sites. The `training` days set the scales and warm the streams up."""

    def __init__(self, training: Panel, streams: Sequence[WindowStream]) -> None:
        # Distances must not depend on the units of the variables.
        spread = stats.rms(training.values - stats.mean(training.values))
        self._scale: FloatArray = np.where(spread > 0, spread, 1)
        self._streams = streams
        for day in np.unique(training.hours.day):
            self.add(training.during(training.hours.day == day))

    def add(self, day: Panel) -> list[ChangeWindow]:
        """Return the next day's window for each site that could be tested."""
        points = day.values / self._scale
        results = (stream.add(points[:, site]) for site, stream in enumerate(self._streams))
        return [self._window(day, site, each) for site, each in enumerate(results) if each]

    def _window(self, day: Panel, site: int, result: WindowResult) -> ChangeWindow:
        if result.shift is None:
            return ChangeWindow(day.sites.ids[site], 1, result.score)
        sizes, shifts = np.abs(result.shift), result.shift * self._scale[site]
        named = [n for n in np.argsort(-sizes) if sizes[n] >= NAMED_SHARE * stats.highest(sizes)]
        moved = {day.variables[n]: float(shifts[n]) for n in named}
        reason = " and ".join(
            f"{variable.name} averages {variable.show(abs(by))} {'higher' if by > 0 else 'lower'}"
            for variable, by in moved.items()
        )
        by_name = {variable.name: by for variable, by in moved.items()}
        return ChangeWindow(
            day.sites.ids[site], 1, result.score, by_name, f"{reason} than on the days before"
        )
