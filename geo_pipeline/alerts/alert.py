"""An alert, and the words that its sentences share."""

import hashlib
import json
from dataclasses import dataclass
from datetime import UTC, datetime

from geo_pipeline.config.alert_settings import AlertKind
from geo_pipeline.config.network import Network
from geo_pipeline.text.wording import long_day


@dataclass(frozen=True)
class Alert:
    """`variable` is None where several are meant."""

    site_id: str
    kind: AlertKind
    variable: str | None
    started_at: datetime
    raised_at: datetime
    message: str

    @property
    def alert_id(self) -> str:
        """The same in every run and store, and for a provisional alert and its final form."""
        began = self.started_at.astimezone(UTC).isoformat()
        key = json.dumps([self.site_id, self.kind, self.variable, began])
        return hashlib.sha256(key.encode()).hexdigest()[:16]


def site_label(network: Network, site_id: str) -> str:
    name = network.sites.rows[network.sites.index_by_id[site_id]].name
    return f"{name} ({site_id})" if name and name != site_id else site_id


def local_day_text(network: Network, moment: datetime) -> str:
    return long_day(network.calendar.day_of(moment))


def local_time_text(network: Network, moment: datetime) -> str:
    return f"{moment.astimezone(network.calendar.zone):%H:%M} on {local_day_text(network, moment)}"
