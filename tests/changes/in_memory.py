"""Run a change method on a panel, without files or a store."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from geo_pipeline.config.network import Network
from geo_pipeline.config.registry import CHANGE_METHODS
from geo_pipeline.config.settings import Settings
from geo_pipeline.core.panel import Panel
from tests.build import MONDAY


@dataclass
class PanelReadings:
    """The `CleanedReadings` of a panel. It records which days a method has read."""

    whole: Panel
    without_faults: Panel | None = None
    days_read: set = field(default_factory=set)
    cache: dict = field(default_factory=dict)

    def panel(self, days, pass_):
        self.days_read |= set(days)
        return self.whole.during(np.isin(self.whole.hours.day, np.array(days, "datetime64[D]")))

    def references(self, day):
        return PanelReadings(self.without_faults or self.whole).panel([day], "measured")

    def cached(self, key, day, compute):
        if (key, day) not in self.cache:
            self.cache[key, day] = compute()
        return self.cache[key, day]


def method_on(panel, kind, method, without_faults=None, **changes):
    """Return the method for a network with the panel's sites and variables."""
    settings = Settings(
        name="test",
        kind=kind,
        timezone="UTC",
        start=MONDAY,
        sources=[{"path": "{site_id}.csv", "time": "time"}],
        variables={
            each.name: {"quantity": each.quantity, "unit": each.unit, "role": each.role}
            for each in panel.variables
        },
        changes={"method": method, **changes},
    )
    network = Network(Path("network.toml"), settings, panel.sites)
    return CHANGE_METHODS[method](network, PanelReadings(panel, without_faults))
