"""A variable of a network, with its limits converted to its own unit."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, Protocol, Self

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.quantities import QUANTITIES, Aggregate, Unit

# Forecast variables are available before their day, and measured variables after their day. So the
# two groups are cleaned in separate passes, and no pass reads the values of the other pass.
Pass = Literal["measured", "forecast"]
# Only a site in the open air measures one of these.
AIR_QUANTITIES = {"humidity", "dew_point", "pressure", "wind_speed", "wind_direction", "irradiance"}


class VariableDeclaration(Protocol):
    """The keys of an entry under `[variables]` that define a `Variable`."""

    @property
    def quantity(self) -> str: ...
    @property
    def unit(self) -> str: ...
    @property
    def role(self) -> str: ...
    @property
    def aggregate(self) -> Aggregate | None: ...
    @property
    def height(self) -> float | None: ...


@dataclass(frozen=True)
class Variable:
    """One variable that the sites report.

    `possible`, `natural` and `resting` have the same meaning as in `Quantity`, but are in `unit`.
    The `repr` is part of stored fingerprints, so renaming the class or a field makes stores stale.
    """

    name: str
    quantity: str
    unit: str
    role: str
    aggregate: Aggregate
    height: float | None
    possible: tuple[float, float]
    natural: tuple[float, float]
    resting: tuple[float, ...]
    is_held: bool = field(default=False, repr=False)
    """Whether it is logged only when it changes, so that equal hours are no sign of a fault."""

    @classmethod
    def of(cls, name: str, settings: VariableDeclaration) -> Self:
        """Return the variable for one entry under `[variables]`."""
        quantity = QUANTITIES[settings.quantity]
        unit = quantity.unit(settings.unit) or Unit()

        def convert(value: float) -> float:
            return value * unit.per_base + unit.zero

        low, high = quantity.possible
        return cls(
            name=name,
            quantity=settings.quantity,
            unit=settings.unit,
            role=settings.role,
            aggregate=settings.aggregate or quantity.aggregate,
            height=settings.height,
            possible=(convert(low), convert(high)),
            natural=(
                convert(max(low, quantity.natural[0])),
                convert(min(high, quantity.natural[1])),
            ),
            resting=tuple(map(convert, quantity.resting)),
        )

    @property
    def pass_(self) -> Pass:
        """Return the cleaning pass that handles this variable."""
        return "forecast" if self.role == "forecast" else "measured"

    @property
    def is_target(self) -> bool:
        return self.role == "target"

    @property
    def is_circular(self) -> bool:
        return self.aggregate == "circular"

    @property
    def is_amount(self) -> bool:
        """Return whether the hourly value is a total, as it is for energy or rain."""
        return self.aggregate in ("sum", "counter")

    @property
    def is_category(self) -> bool:
        return self.aggregate == "mode"

    @property
    def is_additive(self) -> bool:
        """Return whether it makes sense to add up the values of several sites."""
        return self.quantity in ("power", "energy", "volume") or (
            self.quantity == "other" and self.is_amount
        )

    @property
    def is_energy(self) -> bool:
        """Return whether an hourly value gives the energy of its hour."""
        return self.quantity in ("power", "energy")

    @property
    def is_light(self) -> bool:
        return self.quantity.endswith("irradiance")

    @property
    def is_rain(self) -> bool:
        """Return whether this is precipitation that is not a target."""
        return self.quantity == "precipitation" and not self.is_target

    @property
    def per_base_unit(self) -> float:
        """Return a difference of one base unit, such as 1 degC, in this variable's unit."""
        return (QUANTITIES[self.quantity].unit(self.unit) or Unit()).per_base

    @property
    def standard_factor(self) -> float:
        """Return the factor that turns an hourly value into kWh, kWh/m2 or m3, or else 1."""
        if self.is_energy or self.is_light:
            return 1e-3 / self.per_base_unit
        return 1 / self.per_base_unit if self.quantity == "volume" else 1

    @property
    def tolerance(self) -> float | None:
        """Return the quantity's tolerance in this variable's unit, if the quantity has one."""
        tolerance = QUANTITIES[self.quantity].tolerance
        return None if tolerance is None else tolerance * self.per_base_unit

    def in_first_unit(self, values: FloatArray) -> FloatArray:
        """Return the values converted to the base unit of the quantity, such as m/s or degC."""
        factor, offset = (QUANTITIES[self.quantity].unit(self.unit) or Unit()).to(Unit())
        return values * factor + offset

    def show(self, value: float) -> str:
        """Return a value with its unit as text, such as "27.4 degC"."""
        number = f"{value:.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"
        return f"{number} {self.unit}".rstrip()


def is_open_air(variables: Iterable[Variable]) -> bool:
    """Return whether these variables suggest a site in the air, and not in water or soil."""
    quantities = {variable.quantity for variable in variables}
    return "other" not in quantities or bool(quantities & AIR_QUANTITIES)
