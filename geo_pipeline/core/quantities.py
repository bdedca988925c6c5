"""Physical quantities, with their units, their limits and their hourly aggregation."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Literal

Aggregate = Literal["mean", "sum", "circular", "counter", "mode"]
# Patterns and their replacements, applied in this order, that standardize the name of a unit.
SPELLINGS = (
    (r"°|degrees?|graden|grad", "deg"),
    (r"[\s^*_.·]", ""),
    ("celsius", "C"),
    ("fahrenheit", "F"),
    ("^([CF])$", r"deg\1"),
    ("^kelvin$", "K"),
    ("^percents?$|^%rh$", "%"),
    ("^(knots?|kts?)$", "kn"),
    ("^kph$", "km/h"),
    ("^(mb|millibars?)$", "mbar"),
    ("^met(er|re)s?(/|per)sec(ond)?$", "m/s"),
    ("^deg(T|true)$", "deg"),
    (r"(?<=\w)m[-\N{MINUS SIGN}]2$", "/m2"),
    (r"(?<=\w)s[-\N{MINUS SIGN}]1$", "/s"),
)


@dataclass(frozen=True)
class Unit:
    """A unit of a quantity. A value in this unit is `base value * per_base + zero`."""

    per_base: float = 1
    zero: float = 0

    def to(self, other: "Unit") -> tuple[float, float]:
        """Return `(factor, offset)`, so that `value * factor + offset` is in the other unit."""
        factor = other.per_base / self.per_base
        return factor, other.zero - self.zero * factor


@dataclass(frozen=True)
class Quantity:
    """A physical quantity. All its values are in the base unit, which is the first of `units`.

    A quantity without `units` accepts any unit.

    `possible` is the range that a working sensor can report. This range allows for sensor error,
    such as the small negative reading of a pyranometer at night. `natural` is the range of the true
    value, and estimates are clipped to it. A `resting` value, such as zero rain, can stay the same
    for days although the sensor works. A lasting error below `tolerance` is not worth reporting.
    """

    units: Mapping[str, Unit] = field(default_factory=dict)
    possible: tuple[float, float] = (-inf, inf)
    natural: tuple[float, float] = (-inf, inf)
    resting: tuple[float, ...] = ()
    aggregate: Aggregate = "mean"
    tolerance: float | None = None

    def unit(self, name: str) -> Unit | None:
        """Return the unit with this name in any usual spelling, or None if it is unknown."""
        if not self.units:
            return Unit()
        return self.units.get(self.spelling(name) or "")

    def spelling(self, name: str) -> str | None:
        """Return the standard name of a unit, or None if the unit is unknown.

        Letter case matters only where it distinguishes two units, such as mW and MW.
        """
        plain = unicodedata.normalize("NFKC", name.replace("º", "°"))
        for pattern, standard in SPELLINGS:
            plain = re.sub(pattern, standard, plain, flags=re.IGNORECASE)
        matches = [key for key in self.units if key.lower() == plain.lower()]
        return plain if plain in matches else next(iter(matches), None)


def _units_by_size(sizes: Mapping[str, float]) -> dict[str, Unit]:
    """Return units from their sizes. A size is the number of base units in one unit."""
    return {name: Unit(1 / size) for name, size in sizes.items()}


_POWER = _units_by_size({"W": 1, "kW": 1e3, "MW": 1e6, "GW": 1e9, "mW": 1e-3})
_ENERGY = _units_by_size(
    {"Wh": 1, "kWh": 1e3, "MWh": 1e6, "GWh": 1e9}
    | {"J": 1 / 3600, "kJ": 1 / 3.6, "MJ": 1e3 / 3.6, "GJ": 1e6 / 3.6, "therm": 29_307.107}
)
_VOLUME = _units_by_size({"m3": 1, "L": 1e-3, "ft3": 0.028316846592, "gal": 0.003785411784})
_TEMPERATURE = {
    "degC": Unit(),
    "degF": Unit(1.8, 32),
    "K": Unit(1, 273.15),
}
_SPEED = {
    "m/s": Unit(),
    "km/h": Unit(3.6),
    "mph": Unit(2.236936),
    "kn": Unit(1.943844),
}
_SHARE = {"%": Unit(), "fraction": Unit(0.01)}
_PRESSURE = {
    "hPa": Unit(),
    "mbar": Unit(),
    "Pa": Unit(100),
    "kPa": Unit(0.1),
    "mmHg": Unit(0.750062),
    "inHg": Unit(0.02953),
}
_IRRADIANCE = Quantity({"W/m2": Unit(), "kW/m2": Unit(0.001)}, (-50, 1800), (0, 1800), (0,))

# Direct light on a plane that faces the sun (DNI), and on a horizontal plane.
DIRECT_LIGHT = ("direct_irradiance", "direct_horizontal_irradiance")

QUANTITIES: Mapping[str, Quantity] = {
    "power": Quantity(_POWER, resting=(0,)),
    "energy": Quantity(_ENERGY, resting=(0,), aggregate="sum"),
    "volume": Quantity(_VOLUME, (0, inf), (0, inf), (0,), "sum"),
    "irradiance": _IRRADIANCE,
    "direct_irradiance": _IRRADIANCE,
    "direct_horizontal_irradiance": _IRRADIANCE,
    "diffuse_irradiance": _IRRADIANCE,
    "temperature": Quantity(_TEMPERATURE, (-90, 95), tolerance=1),
    "dew_point": Quantity(_TEMPERATURE, (-100, 40), tolerance=1),
    "humidity": Quantity(_SHARE, (0, 105), (0, 100), (100,), tolerance=6),
    "pressure": Quantity(_PRESSURE, (300, 1100), tolerance=1),
    "wind_speed": Quantity(_SPEED, (0, 100), (0, 100), (0,)),
    "wind_direction": Quantity({"deg": Unit()}, (0, 360), resting=(0,), aggregate="circular"),
    "wind_u": Quantity(_SPEED, (-100, 100), resting=(0,)),
    "wind_v": Quantity(_SPEED, (-100, 100), resting=(0,)),
    "cloud_cover": Quantity(_SHARE | {"okta": Unit(0.08)}, (0, 112.5), (0, 100), (0, 100)),
    "precipitation": Quantity(
        {"mm": Unit(), "in": Unit(1 / 25.4)}, (0, 400), (0, 400), (0,), "sum"
    ),
    "category": Quantity(aggregate="mode"),
    "other": Quantity(resting=(0,)),
}
