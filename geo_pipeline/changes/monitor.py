"""ECHAD or one of its baselines on every site of a network, fed a day at a time."""

import numpy as np

from geo_pipeline.changes.interface import ChangeWindow
from geo_pipeline.changes.window_stream import WindowResult, WindowStream
from geo_pipeline.config.settings import Changes
from geo_pipeline.core.panel import Panel
from geo_pipeline.models import stats

# A variable is named if it moved by this share of what the one that moved most did, in sigmas.
NAMED = 0.5


class Monitor:
    """Learns the variables' scales from `reference`, and warms up by watching those days."""

    def __init__(self, reference: Panel, settings: Changes) -> None:
        values = _numbers(reference).values
        # Variables come in different units, and distances must not.
        spread = stats.rms(values - stats.mean(values))
        self._scale = np.where(spread > 0, spread, 1)
        self._streams = [
            WindowStream(settings, longest=settings.window_days) for _ in reference.sites
        ]
        for day in np.unique(reference.hours.day):
            self.add(reference.during(reference.hours.day == day))

    def add(self, day: Panel) -> list[ChangeWindow]:
        """This day's window, for the sites that could be tested."""
        day = _numbers(day)
        points = day.values / self._scale
        found = (stream.add(points[:, site]) for site, stream in enumerate(self._streams))
        return [self._window(day, site, each) for site, each in enumerate(found) if each]

    def _window(self, day: Panel, site: int, finding: WindowResult) -> ChangeWindow:
        if finding.shift is None:
            return ChangeWindow(day.sites.ids[site], 1, finding.score)
        sizes, shifts = np.abs(finding.shift), finding.shift * self._scale[site]
        named = [n for n in np.argsort(-sizes) if sizes[n] >= NAMED * stats.highest(sizes)]
        moved = {day.variables[n]: float(shifts[n]) for n in named}
        reason = " and ".join(
            f"{variable.name} averages {variable.show(abs(by))} {'higher' if by > 0 else 'lower'}"
            for variable, by in moved.items()
        )
        by_name = {variable.name: by for variable, by in moved.items()}
        return ChangeWindow(
            day.sites.ids[site], 1, finding.score, by_name, f"{reason} than on the days before"
        )


def _numbers(panel: Panel) -> Panel:
    return panel.only(lambda variable: not (variable.is_circular or variable.is_category))
