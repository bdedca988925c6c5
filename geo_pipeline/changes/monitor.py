"""A watch on every site of a network, fed a day at a time."""

from dataclasses import dataclass

import numpy as np

from geo_pipeline.changes.expected import Expected
from geo_pipeline.changes.watch import Finding, Watch
from geo_pipeline.models import stats
from geo_pipeline.network.calendar import WEEK_DAYS
from geo_pipeline.network.panel import Panel
from geo_pipeline.network.settings import Changes
from geo_pipeline.network.sun import sun_position

# One odd day is weather or an event; three in a row are worth a look.
AUTO_SPAN_DAYS = 3
# Below this altitude in degrees, a plant that lost a string looks like one that did not.
LOW_SUN = 10


@dataclass(frozen=True)
class Window:
    """The verdict on one site's last days."""

    site_id: str
    score: float
    is_change: bool
    reason: str | None


class Monitor:
    """Learns scales and expectations from `reference`, and warms up by watching those days."""

    def __init__(self, reference: Panel, kind: str, settings: Changes) -> None:
        self._kind = kind
        self._is_auto = settings.method == "auto"
        self.span_days = AUTO_SPAN_DAYS if self._is_auto else 1
        watched = self._watched(reference)
        self._expected = Expected.fit(watched, kind) if self._is_auto else None
        points = self._points(watched).values
        # Variables come in different units, and distances must not.
        spread = stats.rms(points - stats.mean(points))
        self._scale = np.where(spread > 0, spread, 1)
        first = min(WEEK_DAYS, settings.window_days) if self._is_auto else 2
        self._watches = [
            Watch(settings, self.span_days, first, settings.window_days) for _ in reference.sites
        ]
        for day in np.unique(reference.hours.day):
            self.add(reference.during(reference.hours.day == day))

    def add(self, day: Panel) -> list[Window]:
        """The windows that end with this day, for the sites that could be tested."""
        points = self._points(self._watched(day))
        windows = []
        for index, site in enumerate(day.sites.ids):
            block = points.values[:, index] / self._scale[index]
            if finding := self._watches[index].add(block):
                reason = self._reason(finding, points, index) if finding.is_change else None
                windows.append(Window(site, finding.score, finding.is_change, reason))
        return windows

    def _watched(self, panel: Panel) -> Panel:
        """`echad` sees every number. `auto` sees the targets, if any, and solar ones by day."""
        panel = panel.only(lambda variable: not (variable.is_circular or variable.is_category))
        if not self._is_auto or not panel.is_target.any():
            return panel
        panel = panel.only(lambda variable: variable.is_target)
        if self._kind != "solar":
            return panel
        altitude = sun_position(panel.hours, panel.sites).altitude[:, :, None]
        return panel.without(np.where(np.isnan(altitude), panel.values <= 0, altitude < LOW_SUN))

    def _points(self, panel: Panel) -> Panel:
        return panel.with_values(self._expected.departures(panel)) if self._expected else panel

    def _reason(self, finding: Finding, points: Panel, site: int) -> str:
        index = int(np.nanargmax(np.abs(finding.shift)))
        variable, shift = points.variables[index], finding.shift[index] * self._scale[site, index]
        against = "expected from the days before" if self._is_auto else "on the days before"
        side = "higher" if shift > 0 else "lower"
        return f"{variable.name} averages {variable.show(abs(shift))} {side} than {against}"
