"""The variables that `auto` watches, and the smallest change that it reports for each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from geo_pipeline.core.variables import Variable

Against = Literal["calendar", "plant", "neighbours"]
# The smallest change that is reported, as a share of the reading.
MIN_SHARE = {"wind_speed": 0.25, "irradiance": 0.15, "power": 0.15, "energy": 0.15}
MIN_OUTPUT_SHARE, MIN_CONSUMPTION_SHARE = 0.07, 0.12
# A change must last this many days. Unusual weather lasts longer than unusual use of a building.
MIN_DAYS = {"calendar": 3, "plant": 4, "neighbours": 5}


@dataclass(frozen=True)
class WatchedVariable:
    """A variable, and how `auto` tests it."""

    variable: Variable
    against: Against
    """What the variable is compared with.

    "calendar" is the weekday and the temperature. "neighbours" is the nearest sites. "plant" is the
    nearest sites and the site's own weather.
    """
    min_size: float
    """The smallest change that is reported. It is in the variable's unit, unless `is_share`."""
    is_ratio: bool = False
    """Whether the logarithm of the variable is tested."""
    is_relative: bool = False
    """Whether `min_size` is multiplied by the site's usual reading."""

    @property
    def is_share(self) -> bool:
        """Return whether `min_size` is a share of the reading."""
        return self.is_ratio or self.is_relative

    @property
    def min_days(self) -> int:
        """Return how many days a change must last."""
        return MIN_DAYS[self.against]


def watched_variables(kind: str, variables: Sequence[Variable]) -> list[WatchedVariable]:
    """Return the variables to watch in this kind of network, with a plant's output first.

    Rain, cloud and directions are left out, because they differ too much from site to site.
    """
    targets = [variable for variable in variables if variable.is_target]
    if kind == "meter":
        metered = targets or [variable for variable in variables if variable.is_additive]
        return [
            WatchedVariable(each, "calendar", MIN_CONSUMPTION_SHARE, is_relative=True)
            for each in metered
        ]
    outputs = targets if kind != "weather" else []
    watched = [WatchedVariable(each, "plant", MIN_OUTPUT_SHARE, is_ratio=True) for each in outputs]
    for each in (variable for variable in variables if variable not in outputs):
        if each.tolerance is not None:
            watched.append(WatchedVariable(each, "neighbours", each.tolerance))
        elif each.quantity in MIN_SHARE:
            size = MIN_SHARE[each.quantity]
            watched.append(WatchedVariable(each, "neighbours", size, is_ratio=True))
        elif each.quantity in ("other", "volume") and not (each.is_circular or each.is_category):
            size = MIN_CONSUMPTION_SHARE
            watched.append(WatchedVariable(each, "neighbours", size, is_relative=True))
    return watched
