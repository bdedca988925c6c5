"""Which variables `auto` watches, against what, and how small a change is worth telling."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geo_pipeline.core.variables import Variable

# In the first unit of each quantity.
LEAST_OFFSET = {"temperature": 1, "dew_point": 1, "humidity": 6, "pressure": 1}
LEAST_SHARE = {"wind_speed": 0.25, "irradiance": 0.15, "power": 0.15, "energy": 0.15}
LEAST_OUTPUT, LEAST_USE = 0.07, 0.12
# So many days make a change. Weather has longer moods than a building.
FEWEST_DAYS = {"calendar": 3, "plant": 4, "neighbours": 5}


@dataclass(frozen=True)
class WatchedVariable:
    """`against` is "calendar", "plant" or "neighbours".

    With `is_ratio` its logarithm is watched. `least` is in what is watched, or with `is_relative`
    a share of the usual reading.
    """

    variable: Variable
    against: str
    least: float
    is_ratio: bool = False
    is_relative: bool = False

    @property
    def fewest_days(self) -> int:
        return FEWEST_DAYS[self.against]


def watched_variables(kind: str, variables: Sequence[Variable]) -> list[WatchedVariable]:
    """Targets first. Rain, cloud and directions differ too much from site to site to be watched."""
    targets = [variable for variable in variables if variable.is_target]
    if kind == "meter":
        metered = targets or [variable for variable in variables if variable.is_additive]
        return [WatchedVariable(each, "calendar", LEAST_USE, is_relative=True) for each in metered]
    outputs = targets if kind != "weather" else []
    subjects = [WatchedVariable(each, "plant", LEAST_OUTPUT, is_ratio=True) for each in outputs]
    for each in (variable for variable in variables if variable not in outputs):
        if each.quantity in LEAST_OFFSET:
            zero, one = each.in_first_unit(np.arange(2.0))
            subjects.append(
                WatchedVariable(each, "neighbours", LEAST_OFFSET[each.quantity] / (one - zero))
            )
        elif each.quantity in LEAST_SHARE:
            subjects.append(
                WatchedVariable(each, "neighbours", LEAST_SHARE[each.quantity], is_ratio=True)
            )
        elif each.quantity in ("other", "volume") and not (each.is_circular or each.is_category):
            subjects.append(WatchedVariable(each, "neighbours", LEAST_USE, is_relative=True))
    return subjects
