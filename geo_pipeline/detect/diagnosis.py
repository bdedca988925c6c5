"""Names the kind of fault of a flagged value, and writes its reason."""

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.detect.flags import FaultExplainer
from geo_pipeline.detect.interface import Detection

# The tests for a stuck or noisy sensor look at this many hours before and after the value.
NEARBY_HOURS = 4
# A fault lasts for as long as the error stays above this many sigmas, with the same sign.
FAULT_SIGMAS = 1.5
# A stuck sensor moves less than this share of the expected movement.
STUCK_MOVEMENT_SHARE = 0.15
# Noise has at least this many nearby errors above this many sigmas. From hour to hour, its error
# changes by more than this share of their size.
NOISE_HOURS, NOISE_SIGMAS, NOISE_MOVEMENT_SHARE = 3, 2.5, 0.8
MAX_SPIKE_HOURS = 2
# A drift lasts at least this many hours. Its first step is below this share of its mean error.
MIN_DRIFT_HOURS, DRIFT_STEP_SHARE = 13, 0.5


def cached_diagnosis(detection: Detection) -> FaultExplainer:
    """Return `diagnose` for one detection. Sites that share a weather station share the result."""
    cache: dict[tuple[int, int, bytes], tuple[str, str]] = {}

    def explain(hour: int, site: int, index: int) -> tuple[str, str]:
        if (key := (hour, index, detection.error[:, site, index].tobytes())) not in cache:
            cache[key] = diagnose(detection, hour, site, index)
        return cache[key]

    return explain


def diagnose(detection: Detection, hour: int, site: int, index: int) -> tuple[str, str]:
    """Return the kind of fault and the reason for one value. `hour` counts within the last day."""
    variable = detection.readings.variables[index]
    now = len(detection.error) - len(detection.score) + hour
    values, error, sigma = (
        each[:, site, index]
        for each in (detection.readings.values, detection.error, detection.sigma)
    )
    expected = values[now] - error[now]
    if variable.is_circular:
        expected %= 360
    figures = (
        f"{variable.show(values[now])} is {abs(error[now]):.3g} "
        f"{'above' if error[now] > 0 else 'below'} the expected {expected:.4g}"
    )
    if variable.is_circular:
        # An error near 180 degrees jumps between +180 and -180. Adding `0 * each` keeps the gaps.
        values, error = (
            np.unwrap(np.nan_to_num(each), period=360) + 0 * each for each in (values, error)
        )
        error -= 360 * np.round(error[now] / 360)

    first, last = _run_around(np.sign(error[now]) * error > FAULT_SIGMAS * sigma, now)
    near = slice(max(now - NEARBY_HOURS, 0), now + NEARBY_HOURS + 1)
    before, after = slice(max(near.start, first), now + 1), slice(now, min(near.stop, last + 1))
    for hours in (before, after, near):
        moved, expected_move = _mean_step(values[hours]), _mean_step((values - error)[hours])
        if len(values[hours]) > 3 and moved < STUCK_MOVEMENT_SHARE * expected_move:
            shown = variable.show(values[now])
            return "stuck", f"stuck near {shown}, where {expected:.4g} is expected"

    large_errors = np.abs(error[near])[np.abs(error[near]) > NOISE_SIGMAS * sigma[near]]
    if (
        len(large_errors) >= NOISE_HOURS
        and _mean_step(error[near]) > NOISE_MOVEMENT_SHARE * large_errors.mean()
    ):
        return "noise", f"erratic readings: {figures}"
    if (length := last - first + 1) <= MAX_SPIKE_HOURS:
        return "spike", f"a spike: {figures}"

    mean_error = np.abs(error[first : last + 1]).mean()
    first_step = abs(error[first] - error[first - 1]) if first else np.nan
    if first_step < DRIFT_STEP_SHARE * mean_error and length >= MIN_DRIFT_HOURS:
        return "drift", f"a drift: {figures}"
    return "offset", f"an offset: {figures}"


def _run_around(is_set: BoolArray, now: int) -> tuple[int, int]:
    """Return the first and the last hour of the run of true values around the hour `now`."""
    breaks = np.flatnonzero(~is_set)
    first = breaks[breaks < now].max(initial=-1) + 1
    return int(first), int(breaks[breaks > now].min(initial=len(is_set))) - 1


def _mean_step(series: FloatArray) -> float:
    steps = np.abs(np.diff(series))
    steps = steps[np.isfinite(steps)]
    return float(steps.mean()) if len(steps) else np.nan
