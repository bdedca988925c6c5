"""Three buildings whose hourly files a test writes, and lets grow."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np

from geo_pipeline.core.calendar import HOUR, Calendar
from tests.build import open_work

ZONE = "Europe/Berlin"
SITES = "site_id,name,group\nhall,Great Hall,north\nlab,,north\nshop,,south\n"
NETWORK = """name = "campus"
kind = "meter"
timezone = "Europe/Berlin"
start = {start}
{more}
[[sources]]
path = "{{site_id}}.csv"
time = "time"
[variables]
energy = {{ quantity = "energy", unit = "kWh", role = "target" }}
"""


@dataclass
class Campus:
    """Each uses about 40 kWh an hour, and 100 from 8 to 18 on workdays."""

    folder: Path
    start: date = date(2024, 2, 19)
    more: str = ""
    sites: str = SITES
    changes: list = field(default_factory=list)

    def __post_init__(self):
        self.calendar, self.path = Calendar(ZONE, self.start), self.folder / "network.toml"

    def day(self, number):
        return self.start + timedelta(number)

    def at(self, day, hour=0, minute=0):
        """So long after that day's midnight."""
        return self.calendar.midnight(self.day(day)) + timedelta(hours=hour, minutes=minute)

    def alter(self, site, first, hours, change):
        self.changes.append((site, first, first + hours * HOUR, change))

    def write(self, until):
        """The files as they stand at this moment; and returns a workspace of that moment."""
        self.folder.mkdir(exist_ok=True)
        self.path.write_text(NETWORK.format(start=self.start, more=self.more))
        (self.folder / "sites.csv").write_text(self.sites)
        moments = [self.at(0, n) for n in range((until - self.at(0)) // HOUR)]
        for seed, site in enumerate(("hall", "lab", "shop")):
            noise = np.random.default_rng(seed).normal(0, 2, len(moments))
            lines = (self._line(site, *each) for each in zip(moments, noise, strict=True))
            (self.folder / f"{site}.csv").write_text("".join(["time,energy\n", *lines]))
        return self.open(until)

    def open(self, now=None, store=None):
        return open_work(self.path, store, now=now or datetime.now(UTC))

    def _line(self, site, moment, noise):
        local = moment.astimezone(self.calendar.zone)
        value = 40 + 60 * (local.weekday() < 5 and 8 <= local.hour < 18) + noise
        for where, first, end, change in self.changes:
            if where == site and first <= moment < end and (value := change(value)) is None:
                return ""
        return f"{local.isoformat()},{round(value, 2):g}\n"
