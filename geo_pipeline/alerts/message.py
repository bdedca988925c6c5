"""The text of a message with one or more alerts, and what webhooks and mail share to send it."""

import os
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from geo_pipeline.alerts.alert import Alert

# More alerts than this are sent together, as one digest.
MAX_SINGLE_MESSAGES = 5
# A digest is split into at most this many messages. The last one counts the alerts that are left.
MAX_DIGEST_MESSAGES = 10
# The time limit for each network operation of an attempt.
TIMEOUT_SECONDS = 10
# The title of each kind of alert, the most serious kind first.
TITLES = {
    "outage": "outage",
    "silent": "silence",
    "change": "lasting change",
    "fault": "sensor fault",
    "consumption": "unusual consumption",
}


class NotSentError(Exception):
    """A failed attempt. Its text never quotes a library or a server, which might show a secret.

    `wait` is the seconds to wait before the next attempt, or None if another attempt is useless.
    """

    def __init__(self, cause: str, wait: float | None = None) -> None:
        super().__init__(cause)
        self.wait = wait


def read_secret(variable: str) -> str:
    """Return the value of an environment variable, or raise `NotSentError` if it has none."""
    if not (value := os.environ.get(variable)):
        raise NotSentError(f"the environment variable {variable} is not set")
    return value


@dataclass(frozen=True)
class Message:
    """One post or mail. `network` is the network's name.

    Only the first `listed` alerts get a line, or all if that is None. `title` replaces the subject.
    """

    network: str
    alerts: Sequence[Alert]
    listed: int | None = None
    title: str | None = None

    @property
    def subject(self) -> str:
        """Return the kind and site of a single alert, or the count of each kind in a digest."""
        if self.title:
            return f"{self.network}: {self.title}"
        if len(self.alerts) == 1:
            return f"{self.network}: {TITLES[self.alerts[0].kind]} at {self.alerts[0].site_id}"
        counts = Counter(TITLES[alert.kind] for alert in self.alerts)
        kinds = ", ".join(f"{title} {count}" for title, count in counts.items())
        return f"{self.network}: {len(self.alerts)} alerts ({kinds})"

    @property
    def lines(self) -> list[str]:
        """Return a line for each listed alert, and one that counts the rest."""
        listed = self.alerts[: self.listed]
        left = len(self.alerts) - len(listed)
        rest = [f"And {left} more. The table alerts has all of them."] if left > 0 else []
        return [*(one_line(alert.message) for alert in listed), *rest]


def group_into_messages(
    network: str, alerts: Sequence[Alert], fits: Callable[[Message], bool]
) -> list[Message]:
    """Return a message for each alert, or a digest of many, with the most serious kinds first.

    A digest is split into messages for which `fits` is true.
    """
    kinds = list(TITLES)
    ordered = sorted(
        alerts, key=lambda each: (kinds.index(each.kind), each.raised_at, each.site_id)
    )
    if len(ordered) <= MAX_SINGLE_MESSAGES:
        return [Message(network, [alert]) for alert in ordered]
    messages: list[Message] = []
    while ordered:
        is_last = len(messages) == MAX_DIGEST_MESSAGES - 1
        messages.append(_longest_message(network, ordered, fits, is_last=is_last))
        ordered = ordered[len(messages[-1].alerts) :]
    return messages


def _longest_message(
    network: str, alerts: Sequence[Alert], fits: Callable[[Message], bool], *, is_last: bool
) -> Message:
    def with_lines(count: int) -> Message:
        return Message(network, alerts if is_last else alerts[:count], count)

    counts = range(2, len(alerts) + 1)
    return with_lines(1 + bisect_left(counts, True, key=lambda n: not fits(with_lines(n))))


def one_line(text: str) -> str:
    """Return the text with one space for each run of white space and control characters."""
    return " ".join("".join(char if char.isprintable() else " " for char in text).split())
