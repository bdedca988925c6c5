"""What one message says, and how sending it can fail."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from geo_pipeline.alerts.alert import Alert

# More alerts than this are a flood, and go out as one digest that names the first of them.
MOST_SINGLE, MOST_LINES = 5, 20
TIMEOUT_SECONDS = 10
TITLES = {
    "outage": "outage",
    "silent": "silence",
    "change": "lasting change",
    "fault": "sensor fault",
    "consumption": "unusual consumption",
}


class NotSentError(Exception):
    """Its text is our own, since that of a library or a server may hold a secret.

    `wait` is None if trying again at once is pointless, and else the seconds asked for.
    """

    def __init__(self, cause: str, wait: float | None = None) -> None:
        super().__init__(cause)
        self.wait = wait


def secret(variable: str) -> str:
    if not (value := os.environ.get(variable)):
        raise NotSentError(f"the environment variable {variable} is not set")
    return value


@dataclass(frozen=True)
class Message:
    network: str
    alerts: Sequence[Alert]

    @property
    def is_digest(self) -> bool:
        return len(self.alerts) > 1

    @property
    def subject(self) -> str:
        if not self.is_digest:
            return f"{self.network}: {TITLES[self.alerts[0].kind]} at {self.alerts[0].site_id}"
        counts = Counter(TITLES[alert.kind] for alert in self.alerts)
        kinds = ", ".join(f"{title} {count}" for title, count in counts.items())
        return f"{self.network}: {len(self.alerts)} alerts ({kinds})"

    def lines(self, most: int = MOST_LINES) -> list[str]:
        left = len(self.alerts) - most
        rest = [f"And {left} more, which the table alerts has."] if left > 0 else []
        return [*(one_line(alert.message) for alert in self.alerts[:most]), *rest]


def group_into_messages(network: str, alerts: Sequence[Alert]) -> list[Message]:
    """The gravest kinds first."""
    kinds = list(TITLES)
    ordered = sorted(
        alerts, key=lambda each: (kinds.index(each.kind), each.raised_at, each.site_id)
    )
    if len(ordered) > MOST_SINGLE:
        return [Message(network, ordered)]
    return [Message(network, [alert]) for alert in ordered]


def one_line(text: str) -> str:
    return " ".join("".join(sign if sign.isprintable() else " " for sign in text).split())
