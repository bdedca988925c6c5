"""Join the tariff registers of a meter into the series that they add up to."""

import re
from collections import defaultdict
from dataclasses import replace
from functools import reduce

import numpy as np

from geo_pipeline.discover import vocabulary
from geo_pipeline.discover.column_meaning import ColumnMeaning, meaning_of
from geo_pipeline.discover.series import SampledSeries

AMOUNTS = ("energy", "volume")
# Only one tariff applies at a time. Registers may count together in this share of the samples.
MAX_SHARED_SAMPLES = 0.15


def with_registers_added(series: list[SampledSeries]) -> list[SampledSeries]:
    """Return the series, with one series in place of the registers of each tariff."""
    groups = defaultdict[object, list[SampledSeries]](list)
    for number, each in enumerate(series):
        groups[_without_tariff(each.label).casefold() if _has_tariff(each) else number].append(each)
    joined = [each for group in groups.values() for each in _added(group) or group]
    has_counter = any(each.meaning.aggregate == "counter" for each in joined)
    # A register that hardly moves, such as the export of a home without panels, is a total too.
    return [
        replace(each, meaning=replace(each.meaning, aggregate="counter"))
        if has_counter and each.meaning.quantity in AMOUNTS and _is_total(each.values)
        else each
        for each in joined
    ]


def _has_tariff(series: SampledSeries) -> bool:
    return vocabulary.TARIFF.search(series.label) is not None and len(series.values) > 0


def _without_tariff(label: str) -> str:
    return re.sub(r"\(\s*\)|\s+(?=\s)", "", vocabulary.TARIFF.sub("", label)).strip(" _-")


def _is_total(values: np.ndarray) -> bool:
    return len(values) > 1 and values.max() > 0 and bool(np.mean(np.diff(values) < 0) <= 0.01)


def _added(registers: list[SampledSeries]) -> list[SampledSeries]:
    """Return the sum of these series in a list, or nothing if they are not tariff registers."""
    first, is_counter = registers[0], any(_is_total(each.values) for each in registers)
    counting = np.concatenate(
        [
            each.times[1:][np.diff(each.values) > 0] if is_counter else each.times[each.values != 0]
            for each in registers
        ]
    )
    counts = np.unique(counting, return_counts=True)[1]
    if len(registers) < 2 or (counts > 1).sum() > MAX_SHARED_SAMPLES * len(counts):
        return []
    times = reduce(np.intersect1d if is_counter else np.union1d, (e.times for e in registers))
    values = np.zeros(len(times))
    for each in registers:
        is_used = np.isin(each.times, times)
        values[np.searchsorted(times, each.times[is_used])] += each.values[is_used]
    label = _without_tariff(first.label)
    stated = [each.meaning.unit for each in registers if not each.meaning.is_unit_guessed]
    meaning = meaning_of([label, *filter(None, stated)], None, values)
    if not (meaning.is_known or meaning.unit):
        meaning = ColumnMeaning("energy", "kWh", is_unit_guessed=True)
    if meaning.quantity not in (*AMOUNTS, "power"):
        return []
    meaning = replace(meaning, aggregate="counter" if is_counter else None)
    total = replace(first, label=label, meaning=meaning, values=values, times=times)
    if first.where is None:
        return [replace(total, added=tuple(each.place for each in registers[1:]))]
    cells = tuple(cell for each in registers if each.where for cell in each.where[1])
    return [replace(total, where=(first.where[0], cells))]
