"""A variable as methods see it, with its limits in its own unit."""

from dataclasses import dataclass
from typing import Literal, Self

from geo_pipeline.config.settings import VariableSettings
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.quantities import QUANTITIES, Aggregate, Unit

# Forecast-role variables are known before their day and measured ones after it, so the two are
# cleaned in separate passes that never see each other's values.
Pass = Literal["measured", "forecast"]


@dataclass(frozen=True)
class Variable:
    name: str
    quantity: str
    unit: str
    role: str
    aggregate: Aggregate
    height: float | None
    possible: tuple[float, float]
    natural: tuple[float, float]
    resting: tuple[float, ...]

    @classmethod
    def of(cls, name: str, settings: VariableSettings) -> Self:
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
        return "forecast" if self.role == "forecast" else "measured"

    @property
    def is_target(self) -> bool:
        return self.role == "target"

    @property
    def is_circular(self) -> bool:
        return self.aggregate == "circular"

    @property
    def is_amount(self) -> bool:
        """An hour holds the total of its parts, as with energy or rain."""
        return self.aggregate in ("sum", "counter")

    @property
    def is_category(self) -> bool:
        return self.aggregate == "mode"

    @property
    def is_additive(self) -> bool:
        """The sum over sites means something."""
        return self.quantity in ("power", "energy", "volume") or (
            self.quantity == "other" and self.is_amount
        )

    def in_first_unit(self, values: FloatArray) -> FloatArray:
        """In the first of the quantity's units, such as m/s or degC."""
        factor, offset = (QUANTITIES[self.quantity].unit(self.unit) or Unit()).to(Unit())
        return values * factor + offset

    def show(self, value: float) -> str:
        """A value with its unit, for a sentence."""
        number = f"{value:.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"
        return f"{number} {self.unit}".rstrip()
