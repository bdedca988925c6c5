"""Which column of a source holds a variable, and how the values are converted."""

from dataclasses import dataclass

from geo_pipeline.config.fetched_weather import fetched_variables
from geo_pipeline.config.settings import Settings, VariableSettings
from geo_pipeline.config.source_settings import (
    INTERVAL_PLACEHOLDER,
    SITE_PLACEHOLDER,
    Source,
    SourceColumn,
    WeatherSource,
)
from geo_pipeline.core.quantities import QUANTITIES, Unit
from geo_pipeline.errors import suggest


@dataclass(frozen=True)
class ColumnMapping:
    """The columns of one variable in one source. The variable is `cell * factor + offset`.

    The cells of several `columns` are added up. `is_own` is true if the source names them in its
    `columns` key. `unit` is the unit in the source. The other fields are as in `SourceColumn`.
    """

    columns: tuple[str | int, ...]
    is_own: bool
    unit: str
    factor: float
    offset: float
    label: str
    part: int | None
    missing: tuple[str, ...]

    @property
    def is_by_site(self) -> bool:
        """Return whether each site has its own column, with the site id in the column name."""
        return SITE_PLACEHOLDER in str(self.columns[0])

    @property
    def is_by_interval(self) -> bool:
        """Return whether a row is a day, with a column for each of its intervals."""
        return INTERVAL_PLACEHOLDER in str(self.columns[0])


def column_mappings_of(settings: Settings, number: int) -> dict[str, ColumnMapping]:
    """Return the column mapping of each variable for the source with index `number`.

    The source of the fetched weather has only its own variables, and no other source has those.
    Raises ValueError, which names the key, if the source's `columns` conflict with the variables.
    """
    source, place = settings.sources[number], f"sources[{number + 1}].columns"
    fetched = fetched_variables(settings)
    own = {name: each for name, each in settings.variables.items() if name not in fetched}
    variables = fetched if isinstance(source, WeatherSource) else own
    for name in source.columns:
        if name not in variables:
            hint = suggest(name, variables)
            raise ValueError(f'{place}: "{name}" is not a variable. {hint}')
    mappings = {
        name: _mapping(f"{place}.{name}", name, variable, source)
        for name, variable in variables.items()
    }
    for name, each in mappings.items():
        if each.is_by_interval and (each.is_by_site or source.period_minutes):
            raise ValueError(
                f"{place}.{name}: {INTERVAL_PLACEHOLDER} cannot be used together with "
                f"{SITE_PLACEHOLDER} in a column, or with period_minutes."
            )
    return mappings


def _mapping(place: str, name: str, variable: VariableSettings, source: Source) -> ColumnMapping:
    own = source.columns.get(name, SourceColumn())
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
    return ColumnMapping(
        tuple(column) if isinstance(column, list) else (column,),
        own.column is not None,
        unit,
        scale * factor,
        offset,
        own.label or source.label,
        own.part,
        tuple(own.missing),
    )
