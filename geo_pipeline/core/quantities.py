"""Physical quantities: their units, their limits, and how their samples join into an hour."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Literal

Aggregate = Literal["mean", "sum", "circular", "counter", "mode"]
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
    ("^mb$", "mbar"),
    (r"(?<=\w)m[-\N{MINUS SIGN}]2$", "/m2"),
    (r"(?<=\w)s[-\N{MINUS SIGN}]1$", "/s"),
)


@dataclass(frozen=True)
class Unit:
    """A value in this unit is `base value * per_base + zero`."""

    per_base: float = 1
    zero: float = 0

    def to(self, other: "Unit") -> tuple[float, float]:
        """The factor, and then the offset, that turn a value in this unit into the other."""
        factor = other.per_base / self.per_base
        return factor, other.zero - self.zero * factor


@dataclass(frozen=True)
class Quantity:
    """Limits and resting values are in the first of `units`. Without units, any is accepted.

    `possible` allows for an honest sensor's error, such as a pyranometer's small negative
    reading at night. Estimates keep to `natural`. A `resting` value can truly last for days.
    """

    units: Mapping[str, Unit] = field(default_factory=dict)
    possible: tuple[float, float] = (-inf, inf)
    natural: tuple[float, float] = (-inf, inf)
    resting: tuple[float, ...] = ()
    aggregate: Aggregate = "mean"

    def unit(self, name: str) -> Unit | None:
        """The unit of this name, however its symbols are typed; None if it is unknown."""
        if not self.units:
            return Unit()
        return self.units.get(self.spelling(name) or "")

    def spelling(self, name: str) -> str | None:
        """Our name for a unit. Letter case counts only where it must: mW is not MW."""
        plain = unicodedata.normalize("NFKC", name.replace("º", "°"))
        for written, ours in SPELLINGS:
            plain = re.sub(written, ours, plain, flags=re.IGNORECASE)
        alike = [key for key in self.units if key.lower() == plain.lower()]
        return plain if plain in alike else next(iter(alike), None)


def _sized(sizes: Mapping[str, float]) -> dict[str, Unit]:
    """Units by how many of the first each one holds."""
    return {name: Unit(1 / size) for name, size in sizes.items()}


_POWER = _sized({"W": 1, "kW": 1e3, "MW": 1e6, "GW": 1e9, "mW": 1e-3})
_ENERGY = _sized(
    {"Wh": 1, "kWh": 1e3, "MWh": 1e6, "GWh": 1e9}
    | {"J": 1 / 3600, "kJ": 1 / 3.6, "MJ": 1e3 / 3.6, "GJ": 1e6 / 3.6, "therm": 29_307.107}
)
_VOLUME = _sized({"m3": 1, "L": 1e-3, "ft3": 0.028316846592, "gal": 0.003785411784})
_HEAT = {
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
_LIGHT = Quantity({"W/m2": Unit(), "kW/m2": Unit(0.001)}, (-50, 1800), (0, 1800), (0,))

QUANTITIES: Mapping[str, Quantity] = {
    "power": Quantity(_POWER, resting=(0,)),
    "energy": Quantity(_ENERGY, resting=(0,), aggregate="sum"),
    "volume": Quantity(_VOLUME, (0, inf), (0, inf), (0,), "sum"),
    "irradiance": _LIGHT,
    "direct_irradiance": _LIGHT,
    "diffuse_irradiance": _LIGHT,
    "temperature": Quantity(_HEAT, (-90, 95)),
    "dew_point": Quantity(_HEAT, (-100, 40)),
    "humidity": Quantity(_SHARE, (0, 105), (0, 100), (100,)),
    "pressure": Quantity(_PRESSURE, (300, 1100)),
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
