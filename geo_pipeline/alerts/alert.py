"""An alert, and the way in which its message writes sites and times."""

import hashlib
import json
from dataclasses import dataclass
from datetime import UTC, datetime

from geo_pipeline.config.alert_settings import AlertKind
from geo_pipeline.config.network import Network
from geo_pipeline.text.wording import long_day


@dataclass(frozen=True)
class Alert:
    """One row of the table `alerts`. `variable` is None if the alert is about several variables."""

    site_id: str
    kind: AlertKind
    variable: str | None
    started_at: datetime
    raised_at: datetime
    message: str

    @property
    def alert_id(self) -> str:
        """Return an id that is the same in every run and store, provisional or final."""
        began = self.started_at.astimezone(UTC).isoformat()
        key = json.dumps([self.site_id, self.kind, self.variable, began])
        return hashlib.sha256(key.encode()).hexdigest()[:16]


def site_label(network: Network, site_id: str) -> str:
    """Return a text such as "Great Hall (hall)", or only the id if the site has no name."""
    name = network.sites.rows[network.sites.index_by_id[site_id]].name
    return f"{name} ({site_id})" if name and name != site_id else site_id


def local_day_text(network: Network, time: datetime) -> str:
    """Return the day on the network's clock, such as "18 March 2024"."""
    return long_day(network.calendar.day_of(time))


def local_time_text(network: Network, time: datetime) -> str:
    """Return the time on the network's clock, such as "05:00 on 18 March 2024"."""
    return f"{time.astimezone(network.calendar.zone):%H:%M} on {local_day_text(network, time)}"
