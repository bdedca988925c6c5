"""A column's quantity, unit and aggregate, from what is written over it and from its values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.quantities import QUANTITIES, Unit
from geo_pipeline.discover.vocabulary import HOUSEKEEPING, QUANTITY_WORDS, words_of

# Units that say by themselves what is measured.
BY_UNIT = ("power", "energy", "volume", "temperature", "pressure", "irradiance", "wind_speed")
# Without a unit in the file: the first that fits the values is taken, and the operator is asked.
USUAL_UNITS: dict[str, dict[str, tuple[float, float]]] = {
    "temperature": {"degC": (-60, 45), "degF": (-60, 130), "K": (200, 350)},
    "dew_point": {"degC": (-70, 32), "degF": (-60, 90), "K": (200, 320)},
    "pressure": {"hPa": (500, 1100), "Pa": (5e4, 1.1e5), "kPa": (50, 110), "inHg": (15, 33)},
    "humidity": {"fraction": (0, 1), "%": (0, 105)},
    "cloud_cover": {"fraction": (0, 1), "okta": (0, 9), "%": (0, 100)},
    "power": {"kW": (-np.inf, np.inf)},
    "energy": {"kWh": (-np.inf, np.inf)},
}
# Values leave no room for another unit of these.
PLAIN = ("temperature", "dew_point", "pressure", "humidity", "wind_direction")
FACTOR = re.compile(r"(0[.,]0*1|10+)(?:s | ?)(\D.*)")
PER_AREA_AMOUNT = re.compile(r"([kM]?J|k?Wh)/c?m[2²]")


@dataclass(frozen=True)
class Meaning:
    """`is_unit_guessed` if neither the file nor the values say; `is_known` unless it is `other`."""

    quantity: str = "other"
    unit: str = ""
    scale: float = 1
    aggregate: str | None = None
    is_unit_guessed: bool = False

    @property
    def is_known(self) -> bool:
        return self.quantity != "other"


def meaning_of(words: Sequence[str], legend: str | None, values: FloatArray) -> Meaning:
    """`words` are written over the column, and `legend` explains it. `values` are by time."""
    bracketed = [found for text in (*words, legend or "") for found in _bracketed(text)]
    scale, stated = 1.0, next(iter(bracketed), "")
    for text in bracketed:
        if factor := FACTOR.fullmatch(text):
            scale, stated = float(factor[1].replace(",", ".")), factor[2]
            bracketed = [*(FACTOR.sub(r"\2", each) for each in bracketed)]
            break
    stated = stated or next((word for word in words[1:] if re.search(r"[/^%]|^m?[VA]$", word)), "")
    said = words_of(re.split(r"[(\[]", legend)[0] if legend else " ".join(words))
    if HOUSEKEEPING.search(said):
        return Meaning(unit=stated, scale=scale)
    units = [*bracketed, *words[1:], *_endings(words[0] if words else "")]
    named = [name for name, pattern in QUANTITY_WORDS.items() if pattern.search(said)]
    for quantity in (*named, *BY_UNIT):
        # A lone C or K may be anything, unless the name says what it measures.
        telling = [unit for unit in units if quantity in named or len(unit) > 1 or unit == "W"]
        unit = next(filter(None, map(QUANTITIES[quantity].spelling, telling)), None)
        if unit and (found := _fitted(Meaning(quantity, unit, scale), values)):
            return found
    if named and not stated and not legend:
        return _by_values(named[0], values)
    is_amount = PER_AREA_AMOUNT.fullmatch(stated)
    return Meaning(unit=stated, scale=scale, aggregate="sum" if is_amount else None)


def _bracketed(text: str) -> list[str]:
    """What may be a unit: in brackets, or after a comma as in "Temp, °C"."""
    found = re.findall(r"[(\[](?:in )?([^()\[\]]{1,24})[)\]]", text)
    found += re.findall(r"^[^,(]+, ([^\s(,]{1,8})(?: \(|$)", text)
    is_unit = re.compile(r"[^\d:=<]*[23]?|(0[.,]0*1|10+) ?\D+[23]?|\D+-[12]")
    return [each.strip() for each in found if is_unit.fullmatch(each)]


def _endings(name: str) -> list[str]:
    """What may be a unit at the end of a name such as power_kw or ghi_w_m2."""
    parts = re.split(r"[_ ]", name)
    flat = {"wm2": "W/m2", "ms": "m/s", "mps": "m/s", "kmh": "km/h", "pct": "%", "mw": "MW"}
    lone = [] if len(parts) == 1 and len(name) < 3 else [flat.get(parts[-1].lower(), parts[-1])]
    inside = re.findall(r"(?<![a-z])(?:[kmg]wh|kw)(?![a-z])(?!/m)", name, re.IGNORECASE)
    return [*["/".join(parts[-2:])] * (len(parts) > 2), *lone, *inside]


def _fitted(meaning: Meaning, values: FloatArray) -> Meaning | None:
    """None if many values are impossible under it."""
    quantity = QUANTITIES[meaning.quantity]
    unit = quantity.unit(meaning.unit) or Unit()
    if quantity.aggregate == "sum" and _only_rises(values):
        return replace(meaning, aggregate="counter")
    low, high = (limit * unit.per_base + unit.zero for limit in quantity.possible)
    scaled = values * meaning.scale
    is_possible = not len(values) or np.mean((low <= scaled) & (scaled <= high)) >= 0.7
    return meaning if is_possible else None


def _by_values(quantity: str, values: FloatArray) -> Meaning:
    usual = USUAL_UNITS.get(quantity, {next(iter(QUANTITIES[quantity].units)): (-np.inf, np.inf)})
    low, high = np.quantile(values, [0.05, 0.9]) if len(values) else (np.nan, np.nan)
    for unit, (least, most) in usual.items():
        is_guessed = quantity not in PLAIN and "irradiance" not in quantity
        meaning = Meaning(quantity, unit, is_unit_guessed=is_guessed)
        if not (low < least or high > most) and (found := _fitted(meaning, values)):
            return found
    return Meaning()


def _only_rises(values: FloatArray) -> bool:
    """As a running total does, but for its resets."""
    steps = np.diff(values)
    ups, downs = (steps > 0).sum(), (steps < 0).sum()
    to_nothing = ((steps < 0) & (values[1:] <= 0.1 * values[:-1])).sum()
    return bool(ups >= 8 and ups >= 5 * downs and downs - to_nothing <= ups / 50)
