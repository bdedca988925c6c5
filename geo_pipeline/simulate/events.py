"""Put events and the faults of a target into the last days of a simulated network."""

from collections.abc import Iterator

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.simulate.faults import InjectedFault
from geo_pipeline.simulate.weather import SAMPLES_PER_HOUR

DAY = 24 * SAMPLES_PER_HOUR
# A smaller network gets no events. They are found by comparing with sound days and sound sites.
MIN_SITES, MIN_DAYS = 5, 42
# The limits of curtailment and clipping, as shares of the highest output in the last weeks.
CURTAILED_SHARE, CLIPPED_SHARE = 0.35, 0.8
# Snow or ice comes on the coldest of the last days if that has frost, and leaves this share.
WINTER_DAYS, FROST, COVERED_SHARE = 14, 1, 0.2


def inject_events(
    output: FloatArray, target: str, temperature: FloatArray, kind: str, changed_site: int
) -> list[InjectedFault]:
    """Change `output[sample, site]` in place, except at `changed_site`. Return what was done."""
    samples, count = output.shape
    if count < MIN_SITES or samples < MIN_DAYS * DAY:
        return []
    sites = [site for site in range(count) if site != changed_site]
    done = (
        _at_meters(output, sites)
        if kind == "meter"
        else _at_plants(output, temperature, sites, kind)
    )
    return [InjectedFault(site, target, name, span.start, span.stop) for site, name, span in done]


def _at_meters(output: FloatArray, sites: list[int]) -> Iterator[tuple[int, str, slice]]:
    span = _span(output, 9, 0.5)
    total = output[span, sites[0]].sum()
    output[span, sites[0]] = 0
    output[span.stop - 1, sites[0]] = total
    yield sites[0], "lump", span
    output[span := _span(output, 6, 2), sites[1]] = 0
    yield sites[1], "outage", span
    output[span := _span(output, 11, 4), sites[2]] *= 1000
    yield sites[2], "unit", span


def _at_plants(
    output: FloatArray, temperature: FloatArray, sites: list[int], kind: str
) -> Iterator[tuple[int, str, slice]]:
    peak = output[-2 * WINTER_DAYS * DAY :].max(axis=0)
    output[span := _best_day(output, sites[0], range(2, 7)), sites[0]] = 0
    yield sites[0], "outage", span
    span = _best_day(output, sites[1], range(7, 13))
    output[span, sites[1]] = output[span, sites[1]].clip(max=CURTAILED_SHARE * peak[sites[1]])
    yield sites[1], "curtailment", span
    if kind == "solar":
        output[:, sites[2]] = output[:, sites[2]].clip(max=CLIPPED_SHARE * peak[sites[2]])
        yield sites[2], "clipping", slice(0, len(output) - 1)
    days = [_span(output, days_ago, 1) for days_ago in range(2, WINTER_DAYS)]
    span = min(days, key=lambda day: temperature[day].min(axis=0).mean())
    for site in sites[2:]:
        if temperature[span, site].min() <= FROST:
            output[span, site] *= COVERED_SHARE
            yield site, "snow" if kind == "solar" else "icing", span


def _best_day(output: FloatArray, site: int, days_ago: range) -> slice:
    return max((_span(output, n, 1) for n in days_ago), key=lambda day: output[day, site].sum())


def _span(output: FloatArray, days_ago: int, days: float) -> slice:
    first = len(output) - days_ago * DAY
    return slice(first, first + int(days * DAY))
