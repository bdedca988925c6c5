"""Flags the values of a day that break a rule, each with its kind of fault and its reason."""

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.limits import possible_limits
from geo_pipeline.core.panel import Panel
from geo_pipeline.detect import rules
from geo_pipeline.detect.flags import FaultExplainer, Flags
from geo_pipeline.detect.light import LightChecks
from geo_pipeline.detect.rain import gauges_of

# The suspicion of global and diffuse light that contradict each other. Either sensor may be right.
CONTRADICTION_SUSPICION = 0.5


def erratic_explainer(day: Panel, spans: FloatArray | None) -> FaultExplainer:
    """Return the explainer of erratic hours. `spans` ends with the hours of `day`."""

    def explain(hour: int, site: int, index: int) -> tuple[str, str]:
        span = 0 if spans is None else spans[hour - len(day.hours), site, index]
        shown = day.variables[index].show(span)
        return "noise", f"erratic readings: the hour's samples lie {shown} apart"

    return explain


def flag_impossible(flags: Flags, day: Panel) -> None:
    """Flag the values that are outside their limits."""
    low, high = possible_limits(day.variables, day.sites)

    def explain(hour: int, site: int, index: int) -> tuple[str, str]:
        limits = f"{low[site, index]:g} to {high[site, index]:g}"
        return "impossible", f"{_shown(day, hour, site, index)} is impossible: outside {limits}"

    flags.set_faulty(rules.impossible(day), explain)


def flag_stuck(flags: Flags, day: Panel, is_stuck: BoolArray) -> None:
    """Flag the given values as stuck."""
    flags.set_faulty(is_stuck, lambda *cell: ("stuck", f"stuck at {_shown(day, *cell)}"))


def flag_rain_and_light(flags: Flags, valid: Panel) -> None:
    """Flag the last day's false rain and light at night, and set the suspicion of the rest."""
    today, day = valid.last_day, valid.during(valid.last_day)

    def because(fault: str, text: str) -> FaultExplainer:
        return lambda *cell: (fault, f"{_shown(day, *cell)} {text}")

    too_much = because("impossible", "in one hour is too much, or has no other rain near it")
    in_dry_air = because("false_rain", "of rain, while the air and all nearby gauges stay dry")
    for gauges in gauges_of(valid):
        is_gauge = np.arange(len(day.variables)) == gauges.index
        flags.set_faulty(gauges.impossible_rate()[today, :, None] & is_gauge, too_much)
        flags.set_faulty(gauges.in_dry_air()[today, :, None] & is_gauge, in_dry_air)
        flags.suspect(gauges.suspicion()[today, :, None] * is_gauge)
    light = LightChecks(valid)
    flags.set_faulty(light.at_night(), because("impossible", "while the sun is below the horizon"))
    is_contradicted = light.diffuse_above_global() & flags.is_open
    flags.suspect(np.where(is_contradicted, CONTRADICTION_SUSPICION, 0))
    flags.reason[is_contradicted] = "kept, but the diffuse light is above the global light"


def _shown(day: Panel, hour: int, site: int, index: int) -> str:
    return day.variables[index].show(day.values[hour, site, index])
