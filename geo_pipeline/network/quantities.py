"""Physical quantities: their units, their limits, and how their samples join into an hour."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Literal

Aggregate = Literal["mean", "sum", "circular", "mode"]


@dataclass(frozen=True)
class Unit:
    """A value in this unit is `base value * per_base + zero`."""

    per_base: float = 1
    zero: float = 0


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
        for written, plain in (("°", "deg"), ("²", "2"), ("³", "3"), ("^", ""), (" ", "")):
            name = name.replace(written, plain)
        return {key.lower(): unit for key, unit in self.units.items()}.get(name.lower())


def _any_scale(*names: str) -> dict[str, Unit]:
    """Units of a quantity whose only limit is 0, which is the same in all of them."""
    return dict.fromkeys(names, Unit())


_HEAT = {
    "degC": Unit(),
    "C": Unit(),
    "degF": Unit(1.8, 32),
    "F": Unit(1.8, 32),
    "K": Unit(1, 273.15),
}
_SPEED = {
    "m/s": Unit(),
    "km/h": Unit(3.6),
    "mph": Unit(2.236936),
    "kn": Unit(1.943844),
    "knots": Unit(1.943844),
}
_SHARE = {"%": Unit(), "percent": Unit(), "fraction": Unit(0.01)}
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
    "power": Quantity(_any_scale("W", "kW", "MW", "GW"), resting=(0,)),
    "energy": Quantity(
        _any_scale("Wh", "kWh", "MWh", "GWh", "J", "kJ", "MJ", "GJ", "therm"),
        resting=(0,),
        aggregate="sum",
    ),
    "volume": Quantity(_any_scale("m3", "L", "ft3", "gal"), (0, inf), (0, inf), (0,), "sum"),
    "irradiance": _LIGHT,
    "direct_irradiance": _LIGHT,
    "diffuse_irradiance": _LIGHT,
    "temperature": Quantity(_HEAT, (-90, 95)),
    "dew_point": Quantity(_HEAT, (-100, 40)),
    "humidity": Quantity(_SHARE, (0, 105), (0, 100), (100,)),
    "pressure": Quantity(_PRESSURE, (300, 1100)),
    "wind_speed": Quantity(_SPEED, (0, 100), (0, 100), (0,)),
    "wind_direction": Quantity(
        {"deg": Unit(), "degrees": Unit()}, (0, 360), resting=(0,), aggregate="circular"
    ),
    "wind_u": Quantity(_SPEED, (-100, 100), resting=(0,)),
    "wind_v": Quantity(_SPEED, (-100, 100), resting=(0,)),
    "cloud_cover": Quantity(_SHARE | {"okta": Unit(0.08)}, (0, 112.5), (0, 100), (0, 100)),
    "precipitation": Quantity(
        {"mm": Unit(), "in": Unit(1 / 25.4)}, (0, 400), (0, 400), (0,), "sum"
    ),
    "category": Quantity(aggregate="mode"),
    "other": Quantity(resting=(0,)),
}
