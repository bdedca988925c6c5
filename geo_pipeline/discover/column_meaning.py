"""Guess the quantity, unit and aggregate of a column from its headings and its values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.quantities import QUANTITIES, Unit
from geo_pipeline.discover.vocabulary import NOT_A_READING, QUANTITY_WORDS, words_of

# The quantities that can be recognized from the unit alone.
BY_UNIT = ("power", "energy", "volume", "temperature", "pressure", "irradiance", "wind_speed")
# The usual range of values in each unit. If a file gives no unit, the first unit whose range fits
# the values is chosen.
USUAL_UNITS: dict[str, dict[str, tuple[float, float]]] = {
    "temperature": {"degC": (-60, 45), "degF": (-60, 130), "K": (200, 350)},
    "dew_point": {"degC": (-70, 32), "degF": (-60, 90), "K": (200, 320)},
    "pressure": {"hPa": (500, 1100), "Pa": (5e4, 1.1e5), "kPa": (50, 110), "inHg": (15, 33)},
    "humidity": {"fraction": (0, 1), "%": (0, 105)},
    "cloud_cover": {"fraction": (0, 1), "okta": (0, 9), "%": (0, 100)},
    "power": {"kW": (-np.inf, np.inf)},
    "energy": {"kWh": (-np.inf, np.inf)},
}
# For these quantities the values show the unit, so the user is not asked about it.
UNIT_CLEAR_FROM_VALUES = ("temperature", "dew_point", "pressure", "humidity", "wind_direction")
# How units are written at the end of a column name, where "/" and capitals are often avoided.
UNITS_IN_NAMES = {"wm2": "W/m2", "ms": "m/s", "mps": "m/s", "kmh": "km/h", "pct": "%", "mw": "MW"}
# Matches a unit with a factor, such as "0.1 mm".
FACTOR = re.compile(r"(0[.,]0*1|10+)(?:s | ?)(\D.*)")
# Matches energy per area, such as "J/cm2", and reactive energy. Such values are summed.
AMOUNT = re.compile(r"([kM]?J|k?Wh)/c?m[2²]|(?i:[kM]?VAr?h)")


@dataclass(frozen=True)
class ColumnMeaning:
    """What a column measures. `is_unit_guessed` is true if the user must confirm the unit."""

    quantity: str = "other"
    unit: str = ""
    scale: float = 1
    aggregate: str | None = None
    is_unit_guessed: bool = False

    @property
    def is_known(self) -> bool:
        """Return whether the quantity was recognized."""
        return self.quantity != "other"


def meaning_of(words: Sequence[str], legend: str | None, values: FloatArray) -> ColumnMeaning:
    """Return the likely meaning of a column.

    `words` are the column's headings, `legend` is its explanation above the table, and `values` are
    its numbers in time order.
    """
    bracketed = [found for text in (*words, legend or "") for found in _units_in_brackets(text)]
    scale, stated = 1.0, next(iter(bracketed), "")
    for text in bracketed:
        if factor := FACTOR.fullmatch(text):
            scale, stated = float(factor[1].replace(",", ".")), factor[2]
            bracketed = [*(FACTOR.sub(r"\2", each) for each in bracketed)]
            break
    stated = stated or next(
        (word for word in words[1:] if re.search(r"[/^%]|^[mk]?(V|A|VAr?h?)$", word)), ""
    )
    name_words = words_of(re.split(r"[(\[]", legend)[0] if legend else " ".join(words))
    if NOT_A_READING.search(name_words):
        return _unknown(stated, scale)
    units = [*bracketed, *words[1:], *_units_in_name(words[0] if words else "")]
    named = [name for name, pattern in QUANTITY_WORDS.items() if pattern.search(name_words)]
    for quantity in (*named, *BY_UNIT):
        # A single letter such as C or K counts as a unit only if the name gives the quantity.
        candidates = [unit for unit in units if quantity in named or len(unit) > 1 or unit == "W"]
        unit = next(filter(None, map(QUANTITIES[quantity].spelling, candidates)), None)
        if unit and (found := _if_plausible(ColumnMeaning(quantity, unit, scale), values)):
            return found
    if named and not stated and not legend:
        return _guess_unit_from_values(named[0], values)
    return _unknown(stated, scale)


def _unknown(unit: str, scale: float) -> ColumnMeaning:
    return ColumnMeaning(
        unit=unit, scale=scale, aggregate="sum" if AMOUNT.fullmatch(unit) else None
    )


def _units_in_brackets(text: str) -> list[str]:
    """Return the possible units in a text: in brackets, or after a comma as in "Temp, °C"."""
    found = re.findall(r"[(\[](?:in )?([^()\[\]]{1,24})[)\]]", text)
    found += re.findall(r"^[^,(]+, ([^\s(,]{1,8})(?: \(|$)", text)
    is_unit = re.compile(r"[^\d:=<]*[23]?|(0[.,]0*1|10+) ?\D+[23]?|\D+-[12]")
    return [each.strip() for each in found if is_unit.fullmatch(each)]


def _units_in_name(name: str) -> list[str]:
    """Return the possible units in a name such as power_kw or ghi_w_m2."""
    parts = re.split(r"[_ ]", name)
    is_too_short = len(parts) == 1 and len(name) < 3
    last_word = [] if is_too_short else [UNITS_IN_NAMES.get(parts[-1].lower(), parts[-1])]
    inside = re.findall(r"(?<![a-z])(?:[kmg]wh|kw)(?![a-z])(?!/m)", name, re.IGNORECASE)
    return [*["/".join(parts[-2:])] * (len(parts) > 2), *last_word, *inside]


def _if_plausible(meaning: ColumnMeaning, values: FloatArray) -> ColumnMeaning | None:
    """Return the meaning, or None if it makes over 30% of the values impossible.

    An amount that only rises is returned as a counter.
    """
    quantity = QUANTITIES[meaning.quantity]
    unit = quantity.unit(meaning.unit) or Unit()
    if quantity.aggregate == "sum" and _only_rises(values):
        return replace(meaning, aggregate="counter")
    low, high = (limit * unit.per_base + unit.zero for limit in quantity.possible)
    scaled = values * meaning.scale
    is_possible = not len(values) or np.mean((low <= scaled) & (scaled <= high)) >= 0.7
    return meaning if is_possible else None


def _guess_unit_from_values(quantity: str, values: FloatArray) -> ColumnMeaning:
    """Return the quantity with the first usual unit that fits the values, or else `other`."""
    usual = USUAL_UNITS.get(quantity, {next(iter(QUANTITIES[quantity].units)): (-np.inf, np.inf)})
    low, high = np.quantile(values, [0.05, 0.9]) if len(values) else (np.nan, np.nan)
    for unit, (lowest, highest) in usual.items():
        is_guessed = quantity not in UNIT_CLEAR_FROM_VALUES and "irradiance" not in quantity
        meaning = ColumnMeaning(quantity, unit, is_unit_guessed=is_guessed)
        if not (low < lowest or high > highest) and (found := _if_plausible(meaning, values)):
            return found
    return ColumnMeaning()


def _only_rises(values: FloatArray) -> bool:
    """Return whether the values look like a running total, which falls only when it is reset."""
    steps = np.diff(values)
    ups, downs = (steps > 0).sum(), (steps < 0).sum()
    resets = ((steps < 0) & (values[1:] <= 0.1 * values[:-1])).sum()
    return bool(ups >= 8 and ups >= 5 * downs and downs - resets <= ups / 50)
