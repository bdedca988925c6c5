"""Which of a table's columns the network file means."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from geo_pipeline.config.network import Network
from geo_pipeline.config.settings import SITE_PLACEHOLDER
from geo_pipeline.errors import suggest
from geo_pipeline.ingest.file_errors import NoColumnError
from geo_pipeline.ingest.formats.layout import LayoutHints, TableLayout
from geo_pipeline.ingest.sources.files import MemoryFile


@dataclass(frozen=True)
class Places:
    """Places count from 0. `values` has each variable's, for None or for each site's own column."""

    time: list[int]
    site: int | None
    issued: int | None
    where: dict[int, str]
    values: dict[str | None, dict[str, int]]

    @property
    def keys(self) -> list[int]:
        return [*self.time, *(place for place in (self.site, self.issued) if place is not None)]

    @property
    def all(self) -> set[int]:
        values = (place for own in self.values.values() for place in own.values())
        return {*self.keys, *self.where, *values}

    def numbers(self, network: Network) -> set[int]:
        """Those that are wanted as numbers and as nothing else."""
        variables = network.settings.variables
        found = [
            (variables[name].quantity, n) for own in self.values.values() for name, n in own.items()
        ]
        words = {place for quantity, place in found if quantity == "category"}
        return {place for _, place in found} - words - {*self.keys, *self.where}


def hints_for(file: MemoryFile, network: Network) -> LayoutHints:
    source = file.source
    columns = [supply.column for supply in network.column_mappings[file.number].values()]
    named = [*source.time_columns, source.site, source.issued, *source.where, *columns]
    words = [*named, *source.where.values(), *network.sites.non_ascii_ids]
    names = frozenset(word for word in words if isinstance(word, str))
    return LayoutHints(source.time_columns[0], names, source.delimiter, source.header_row)


def places_in(layout: TableLayout, file: MemoryFile, network: Network) -> Places:
    source = file.source

    def need(column: str | int, key: str) -> int:
        place = layout.find(column)
        if place is None and isinstance(column, str) and column.isdecimal() and int(column):
            place = layout.find(int(column))  # a key of `where` is text, even as a position
        if place is None:
            names = [name for name in layout.names if name]
            mend = suggest(str(column), names) if names else "Give its position."
            raise NoColumnError(
                f'the header has no column "{column}", which the network file gives as this '
                f'source\'s "{key}". {mend}',
                layout.header_line or 1,
            )
        return place

    time = [need(column, "time") for column in source.time_columns]
    site = None if source.site is None else need(source.site, "site")
    issued = None if source.issued is None else need(source.issued, "issued")
    where = {need(column, "where"): cell for column, cell in source.where.items()}
    return Places(time, site, issued, where, _value_places(layout, file, network))


def _value_places(
    layout: TableLayout, file: MemoryFile, network: Network
) -> dict[str | None, dict[str, int]]:
    supplies = network.column_mappings[file.number]
    places: dict[str | None, dict[str, int]] = {}
    for name, supply in supplies.items():
        if not supply.is_by_site:
            columns: dict[str | None, str | int] = {None: supply.column}
        elif file.source.names_sites:
            columns = {
                None: str(supply.column).replace(SITE_PLACEHOLDER, file.site_id or SITE_PLACEHOLDER)
            }
        else:
            columns = {
                site: str(supply.column).replace(SITE_PLACEHOLDER, site)
                for site in network.sites.ids
            }
        for site, column in columns.items():
            if (place := layout.find(column)) is not None:
                places.setdefault(site, {})[name] = place
    # A column that the source gives to one variable is not also another's by default.
    for own in places.values():
        taken = {place for name, place in own.items() if supplies[name].is_own}
        for name in [name for name in own if not supplies[name].is_own and own[name] in taken]:
            del own[name]
    return places


def distinguishing_column(
    rows: pl.DataFrame, keys: Sequence[str], others: Sequence[str]
) -> str | None:
    """Where most times have several rows, the one of `others` that tells them apart."""
    rows = rows.unique()
    if len(rows) < 6 or rows.n_unique(keys) > 0.7 * len(rows):
        return None
    labels = [
        name
        for name in others
        if 1 < rows[name].n_unique() <= 0.6 * len(rows)
        and not rows[name].cast(pl.String).str.contains(r"^\s*-?\d+[.,]\d+\s*$").any()
    ]
    apart = {name: rows.n_unique([*keys, name]) for name in labels}
    best = max(apart, key=lambda name: (apart[name], -rows[name].n_unique()), default=None)
    return best if best and apart[best] >= 1.5 * rows.n_unique(keys) else None
