"""Where a source holds a variable, and how its values become the variable's."""

from dataclasses import dataclass

from geo_pipeline.config.settings import SITE_PLACEHOLDER, Settings, SourceColumn, VariableSettings
from geo_pipeline.core.quantities import QUANTITIES, Unit
from geo_pipeline.errors import suggest


@dataclass(frozen=True)
class ColumnMapping:
    """The variable is `cell * factor + offset`. `is_own` if the source itself names the column."""

    column: str | int
    is_own: bool
    unit: str
    factor: float
    offset: float

    @property
    def is_by_site(self) -> bool:
        """Each site has a column, with its id in the name."""
        return SITE_PLACEHOLDER in str(self.column)


def column_mappings_of(settings: Settings, number: int) -> dict[str, ColumnMapping]:
    """Raises ValueError, with the place, if the source's `columns` do not fit the variables."""
    source, place = settings.sources[number], f"sources[{number + 1}].columns"
    for name in source.columns:
        if name not in settings.variables:
            hint = suggest(name, settings.variables)
            raise ValueError(f'{place}: "{name}" is not a variable. {hint}')
    return {
        name: _supply(f"{place}.{name}", name, variable, source.columns.get(name, SourceColumn()))
        for name, variable in settings.variables.items()
    }


def _supply(place: str, name: str, variable: VariableSettings, own: SourceColumn) -> ColumnMapping:
    quantity = QUANTITIES[variable.quantity]
    unit = variable.unit if own.unit is None else own.unit
    if (written := quantity.unit(unit)) is None:
        hint = suggest(unit, quantity.units)
        raise ValueError(f'{place}: "{unit}" is not a unit of {variable.quantity}. {hint}')
    if not quantity.units and unit != variable.unit and own.scale is None:
        raise ValueError(
            f'{place}: "{unit}" cannot be turned into "{variable.unit}". Give the factor as scale.'
        )
    # The variable's scale leads to the variable's unit, so it says nothing of another one.
    scale = own.scale or (variable.scale if own.unit is None else 1)
    factor, offset = written.to(quantity.unit(variable.unit) or Unit())
    column = own.column or variable.column or name
    return ColumnMapping(column, own.column is not None, unit, scale * factor, offset)
