"""Which column of a source holds a variable, and how the values are converted."""

from dataclasses import dataclass

from geo_pipeline.config.settings import SITE_PLACEHOLDER, Settings, SourceColumn, VariableSettings
from geo_pipeline.core.quantities import QUANTITIES, Unit
from geo_pipeline.errors import suggest


@dataclass(frozen=True)
class ColumnMapping:
    """The column of one variable in one source. The variable is `cell * factor + offset`.

    `is_own` is true if the source names the column in its `columns` key. `unit` is the unit in the
    source.
    """

    column: str | int
    is_own: bool
    unit: str
    factor: float
    offset: float

    @property
    def is_by_site(self) -> bool:
        """Return whether each site has its own column, with the site id in the column name."""
        return SITE_PLACEHOLDER in str(self.column)


def column_mappings_of(settings: Settings, number: int) -> dict[str, ColumnMapping]:
    """Return the column mapping of each variable for the source with index `number`.

    Raises ValueError, which names the key, if the source's `columns` conflict with the variables.
    """
    source, place = settings.sources[number], f"sources[{number + 1}].columns"
    for name in source.columns:
        if name not in settings.variables:
            hint = suggest(name, settings.variables)
            raise ValueError(f'{place}: "{name}" is not a variable. {hint}')
    return {
        name: _mapping(f"{place}.{name}", name, variable, source.columns.get(name, SourceColumn()))
        for name, variable in settings.variables.items()
    }


def _mapping(place: str, name: str, variable: VariableSettings, own: SourceColumn) -> ColumnMapping:
    quantity = QUANTITIES[variable.quantity]
    unit = variable.unit if own.unit is None else own.unit
    if (source_unit := quantity.unit(unit)) is None:
        hint = suggest(unit, quantity.units)
        raise ValueError(f'{place}: "{unit}" is not a unit of {variable.quantity}. {hint}')
    if not quantity.units and unit != variable.unit and own.scale is None:
        raise ValueError(
            f'{place}: "{unit}" cannot be converted to "{variable.unit}". Set scale to the factor.'
        )
    # The variable's scale gives values in the variable's unit. It does not apply to other units.
    scale = own.scale or (variable.scale if own.unit is None else 1)
    factor, offset = source_unit.to(quantity.unit(variable.unit) or Unit())
    column = own.column or variable.column or name
    return ColumnMapping(column, own.column is not None, unit, scale * factor, offset)
