"""What kind of fault a flagged value belongs to, and a sentence with its figures."""

from collections.abc import Callable

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.detect.interface import Detection

NEARBY_HOURS = 4


def diagnoser(found: Detection) -> Callable[[int, int, int], tuple[str, str]]:
    """It works once for all the sites that share a weather station."""
    known: dict[tuple[int, int, bytes], tuple[str, str]] = {}

    def why(hour: int, site: int, index: int) -> tuple[str, str]:
        if (key := (hour, index, found.error[:, site, index].tobytes())) not in known:
            known[key] = diagnose(found, hour, site, index)
        return known[key]

    return why


def diagnose(found: Detection, hour: int, site: int, index: int) -> tuple[str, str]:
    """`hour` counts within the last day."""
    variable, now = found.readings.variables[index], len(found.error) - len(found.score) + hour
    values, error, sigma = (
        each[:, site, index] for each in (found.readings.values, found.error, found.sigma)
    )
    due = (values[now] - error[now]) % 360 if variable.is_circular else values[now] - error[now]
    figures = (
        f"{variable.show(values[now])} is {abs(error[now]):.3g} "
        f"{'above' if error[now] > 0 else 'below'} the expected {due:.4g}"
    )
    if variable.is_circular:  # the short way round changes sides at half a turn
        values, error = (
            np.unwrap(np.nan_to_num(each), period=360) + 0 * each for each in (values, error)
        )
        error -= 360 * np.round(error[now] / 360)
    first, last = _run(np.sign(error[now]) * error > 1.5 * sigma, now)
    near = slice(max(now - NEARBY_HOURS, 0), now + NEARBY_HOURS + 1)
    for side in (
        slice(max(near.start, first), now + 1),
        slice(now, min(near.stop, last + 1)),
        near,
    ):
        moved, due_to_move = _motion(values[side]), _motion((values - error)[side])
        if len(values[side]) > 3 and moved < 0.15 * due_to_move:
            return "stuck", f"stuck near {variable.show(values[now])}, where {due:.4g} is expected"
    is_out = np.abs(error[near]) > 2.5 * sigma[near]
    if is_out.sum() >= 3 and _motion(error[near]) > 0.8 * np.abs(error[near][is_out]).mean():
        return "noise", f"erratic readings: {figures}"
    if last - first < 2:
        return "spike", f"a spike: {figures}"
    size = np.abs(error[first : last + 1]).mean()
    entry = abs(error[first] - error[first - 1]) if first else np.nan
    lasted = f"for {now - first + 1} hours now" if now > first else "from this hour"
    if entry < 0.5 * size and last - first >= 12:
        return "drift", f"drifting away {lasted}: {figures}"
    return "offset", f"an offset {lasted}: {figures}"


def _run(flags: np.ndarray, now: int) -> tuple[int, int]:
    """The first and last hour of the set flags around this one."""
    breaks = np.flatnonzero(~flags)
    first = breaks[breaks < now].max(initial=-1) + 1
    return int(first), int(breaks[breaks > now].min(initial=len(flags))) - 1


def _motion(series: FloatArray) -> float:
    steps = np.abs(np.diff(series))
    known = steps[np.isfinite(steps)]
    return float(known.mean()) if len(known) else np.nan
