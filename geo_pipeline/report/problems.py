"""A line of the section "Needs attention", and the order of those lines."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime

# The order of problems whose cost is equal or unknown.
KINDS_WORST_FIRST = (
    "results",
    "outage",
    "derating",
    "silent",
    "change",
    "fault",
    "files",
    "curtailment",
    "snow",
    "icing",
    "consumption",
    "forecast",
)
# This many sites with an identical problem probably share a cause, such as one weather station.
MIN_SITES_TO_MERGE = 3


@dataclass(frozen=True)
class DailyCost:
    """What a problem costs in a day. `amount` is in kWh or m3, and `money` needs a price."""

    amount: float
    money: float | None
    text: str


@dataclass(frozen=True)
class Problem:
    """One line of the section "Needs attention".

    A problem without `sites` concerns the whole network. `hours` is its length. The line links to
    the chart of `variable` at the time `since`.
    """

    kind: str
    text: str
    is_ongoing: bool
    hours: float = 0
    sites: tuple[str, ...] = ()
    variable: str | None = None
    since: datetime | None = None
    cost: DailyCost | None = None


def worst_first(problems: Iterable[Problem]) -> list[Problem]:
    """Return the problems with the worst first. A problem that many sites share is listed once.

    Ongoing problems come before those that have ended. Within both, the most costly comes first.
    """
    groups = defaultdict(list)
    for each in problems:
        groups[replace(each, sites=())].append(each)
    merged = []
    for shared, group in groups.items():
        sites = tuple(sorted(site for each in group for site in each.sites))
        merged += [replace(shared, sites=sites)] if len(group) >= MIN_SITES_TO_MERGE else group
    return sorted(
        merged,
        key=lambda each: (
            not each.is_ongoing,
            each.kind != "results",
            -(each.cost.money or 0) if each.cost else 0,
            -each.cost.amount if each.cost else 0,
            KINDS_WORST_FIRST.index(each.kind),
            -each.hours,
            each.sites,
            each.text,
        ),
    )
