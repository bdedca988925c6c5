"""Name the variables of a draft, choose its target, and guess the kind of network."""

import re
from collections.abc import Sequence

import numpy as np

from geo_pipeline.config.source_settings import Columns
from geo_pipeline.core.quantities import QUANTITIES
from geo_pipeline.discover import vocabulary
from geo_pipeline.discover.draft import Draft, DraftVariable
from geo_pipeline.discover.series import SampledSeries
from geo_pipeline.discover.vocabulary import words_of
from geo_pipeline.text.clocks import DAY, HOUR

# The quantities that can become the target, in order of preference.
TARGETS = ("power", "energy", "volume")
MAX_NAME_LENGTH = 40


def name_series(series: Sequence[SampledSeries], *, is_forecast: bool) -> list[str]:
    """Return a variable name for each series.

    A simple lower-case column name is kept. Otherwise, the only series of a quantity is named after
    the quantity, and other series are named after the words in their headings.
    """
    labels = {each.label: each.meaning.quantity for each in series}
    names: dict[tuple[str, int | None], str] = {}
    for each in series:
        quantity, label = each.meaning.quantity, each.label
        key = label, each.place if each.site is None else None
        if key in names:
            continue
        is_only = each.meaning.is_known and list(labels.values()).count(quantity) == 1
        is_forecast_too = bool(vocabulary.FORECAST.search(words_of(label)))
        if re.fullmatch(r"[a-z][a-z0-9_]{3,}", label):
            name = label
        elif is_only:
            name = "forecast_" * is_forecast_too + quantity
        else:
            plain = words_of(re.sub(r"[(\[].*", "", label) or label).replace(" ", "_")
            name = plain[:MAX_NAME_LENGTH].strip("_") or f"column_{each.place + 1}"
        if is_forecast and not vocabulary.FORECAST.search(words_of(name)):
            name = f"forecast_{name}"
        names[key] = name if name not in names.values() else f"{name}_{each.place + 1}"
    return [names[each.label, each.place if each.site is None else None] for each in series]


def add_variable(
    draft: Draft, name: str, series: SampledSeries, column: Columns
) -> tuple[str, dict[str, object]]:
    """Add a series to the draft. Return the variable's name and the source's `columns` entry.

    The entry is empty if the source needs no column, unit or scale of its own.
    """
    meaning = series.meaning
    is_forecast = vocabulary.FORECAST.search(words_of(name))
    role = "forecast" if is_forecast else "measured"
    new = DraftVariable(meaning, column, role, meaning.is_known or series.is_wanted)
    # A column position or a row filter is valid only for its own source.
    is_own = not isinstance(column, str) or series.where is not None or bool(series.part)
    while (old := draft.variables.get(name)) and not _is_compatible(old, new):
        name += "_2"
    if old is None:
        new.column = None if is_own and new.is_used else column
        draft.variables[name] = old = new
    own: dict[str, object] = {"column": column} if old.column != column else {}
    if (meaning.unit, meaning.scale) != (old.meaning.unit, old.meaning.scale):
        own |= {"unit": meaning.unit, "scale": meaning.scale}
    return name, own | series.keys


def _is_compatible(old: DraftVariable, new: DraftVariable) -> bool:
    """Return whether two columns can be read as the same variable."""
    one, other = old.meaning, new.meaning
    has_unit = one.unit == other.unit or bool(QUANTITIES[one.quantity].units)
    return has_unit and (one.quantity, one.aggregate) == (other.quantity, other.aggregate)


def choose_target(draft: Draft, series: dict[str, SampledSeries], text: str) -> None:
    """Set the draft's target and kind. `text` holds the headers and names of the files."""
    candidates = [
        name
        for name, variable in draft.used.items()
        if variable.meaning.quantity in TARGETS and variable.role == "measured"
    ]

    def rank(name: str) -> tuple[bool, int]:
        is_exported = bool(vocabulary.EXPORTED.search(words_of(series[name].label)))
        return is_exported, TARGETS.index(series[name].meaning.quantity)

    if (target := min(candidates, key=rank, default=None)) is None:
        return
    draft.variables[target].role = "target"
    quantities = {variable.meaning.quantity for variable in draft.used.values()}
    meaning, words = series[target].meaning, words_of(text)
    has_wind = vocabulary.WIND.search(words) or quantities & {"wind_speed", "wind_u"}
    if meaning.quantity == "volume":
        draft.kind = "meter"
    elif vocabulary.SOLAR.search(words) or _is_zero_at_night(series[target]):
        draft.kind = "solar"
    else:
        is_load = re.search(r"load|demand|consum|import", words_of(series[target].label))
        draft.kind = "wind" if has_wind and meaning.quantity == "power" and not is_load else "meter"


def set_kind(draft: Draft, kind: str) -> None:
    """Set the kind that the user chose. The only variable of a plant or a meter is its target."""
    draft.kind, (first, *others) = kind, draft.used.values()
    if kind != "weather" and not others and not first.meaning.is_known:
        first.role = "target"


def _is_zero_at_night(series: SampledSeries) -> bool:
    """Return whether the output is almost zero in 5 to 18 hours of the day, as for solar."""
    values, times = series.values, series.times
    if len(values) < 24 or np.ptp(times) < 0.9 * DAY:
        return False
    if series.meaning.aggregate == "counter":
        values, times = np.diff(values).clip(0), times[1:]
    hours = (times % DAY // HOUR).astype(np.int64)
    means = np.bincount(hours, values, 24) / np.maximum(np.bincount(hours, minlength=24), 1)
    return bool(means.max() > 0 and 5 <= (means < 0.01 * means.max()).sum() <= 18)
