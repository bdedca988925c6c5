"""Gives each hour of a plant its expected output, and its event or fault."""

from dataclasses import dataclass

import numpy as np

from geo_pipeline.core.arrays import FloatArray, TextArray
from geo_pipeline.models import stats
from geo_pipeline.production.derating import derated
from geo_pipeline.production.expected import Expected, OutputModel
from geo_pipeline.production.flat_output import FlatOutput
from geo_pipeline.production.plants import Plants
from geo_pipeline.production.winter import iced, under_snow

FAULTS = ("stuck", "impossible", "spike")
# If a plant has fewer ordinary hours with output than this, its derated level becomes its normal.
MIN_ORDINARY_HOURS = 72


@dataclass(frozen=True)
class Assessment:
    """The last day, as `[hour, site]`. The numbers are in the target's unit."""

    expected: FloatArray
    sigma: FloatArray
    finding: TextArray
    """The name of an event, one of the `FAULTS`, or None."""


def assess_last_day(plants: Plants) -> Assessment:
    """Return the assessment of the last day.

    It takes two rounds, because a plant with an event must not be compared with as a neighbour.
    """
    flat, is_unsound = FlatOutput(plants), plants.earlier_events.astype(bool)
    is_ordinary = ~is_unsound & ~flat.is_off & np.isfinite(plants.output)
    is_new_level = is_ordinary.sum(axis=0) < MIN_ORDINARY_HOURS
    is_unsound &= ~(is_new_level & np.equal(plants.earlier_events, "derating"))
    is_unsound |= flat.is_at_ceiling | flat.in_the_dark | flat.is_spike
    model = OutputModel(plants, is_unsound)
    is_doubtful = flat.is_flat | (flat.is_off & (plants.kind == "solar"))
    skipped = is_unsound | (is_doubtful & plants.is_assessed[:, None])
    expected = model.with_sensors(skipped).or_else(model.without_sensors(skipped))
    skipped = is_unsound | _findings(flat, expected, expected).astype(bool)
    other = model.without_sensors(skipped)
    expected = model.with_sensors(skipped).or_else(other).not_far_above(other)
    finding = _findings(flat, expected, other)

    # Outside clipping, a plant that has a ceiling is not expected to make more.
    ceiling = stats.median(np.where(flat.is_at_ceiling, plants.output, np.nan))
    value = np.where(finding == "clipping", expected.value, np.fmin(expected.value, ceiling))
    today = plants.is_today
    value = (value + 0 * expected.value)[today] * plants.peak
    return Assessment(value, expected.sigma[today] * plants.peak, finding[today])


def _findings(flat: FlatOutput, expected: Expected, other: Expected) -> TextArray:
    plants = flat.plants
    finding = np.full(plants.output.shape, None)
    # A later entry wins.
    for name, cells in (
        ("clipping", flat.clipped(expected)),
        ("curtailment", flat.curtailed(expected)),
        ("outage", flat.outages(expected)),
        ("impossible", flat.in_the_dark),
        ("spike", flat.is_spike & np.isfinite(expected.value)),
        ("stuck", flat.stuck(expected)),
    ):
        finding[cells] = name
    is_known = finding.astype(bool) | flat.is_at_ceiling
    is_derated, is_stopped = derated(plants, expected, other, is_known), finding == "outage"
    is_derated &= ~is_known | (finding == "curtailment")
    finding[is_derated] = "derating"
    if plants.kind == "solar":
        finding[under_snow(plants, is_derated | is_stopped, expected.value)] = "snow"
    else:
        finding[iced(plants, is_derated, is_stopped)] = "icing"
    return finding
