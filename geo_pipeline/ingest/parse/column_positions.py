"""Find the columns that the network file names in a table."""

from dataclasses import dataclass

from geo_pipeline.config.network import Network
from geo_pipeline.config.source_settings import INTERVAL_PLACEHOLDER, SITE_PLACEHOLDER
from geo_pipeline.errors import suggest
from geo_pipeline.ingest.file_errors import MissingColumnError
from geo_pipeline.ingest.formats.layout import LayoutHints, TableLayout
from geo_pipeline.ingest.parse.intervals import Interval, interval_columns
from geo_pipeline.ingest.source_file import SourceFile

# A site id, an interval of the day, or None for the columns that serve all rows.
Group = str | Interval | None


@dataclass(frozen=True)
class ColumnPositions:
    """The positions (from 0) of the columns that a source reads.

    `where` maps a position to the cell values of which a row must have one. `values` has the
    positions of each variable. Its key is None, unless each site or each interval has own columns.
    """

    time: list[int]
    site: int | None
    issued: int | None
    where: dict[int, list[str]]
    values: dict[Group, dict[str, tuple[int, ...]]]

    @property
    def register(self) -> int | None:
        """Return the position of the column whose cells name the rows that are added up."""
        return next((position for position, cells in self.where.items() if len(cells) > 1), None)

    @property
    def keys(self) -> list[int]:
        """Return the positions that identify a sample: time, site, time of issue and register."""
        return [*self.time, *(n for n in (self.site, self.issued, self.register) if n is not None)]

    @property
    def variables(self) -> list[tuple[str, int]]:
        """Return the variable's name and the position of each column of values."""
        return [
            (name, n) for each in self.values.values() for name, own in each.items() for n in own
        ]

    @property
    def all(self) -> set[int]:
        return {*self.keys, *self.where, *(position for _, position in self.variables)}

    def titles(self, layout: TableLayout) -> dict[str, str]:
        """Return how a message names the columns of each variable."""
        titles = {}
        for group, by_variable in self.values.items():
            each = "a column an interval" if isinstance(group, Interval) else "a column a site"
            for name, own in by_variable.items():
                titles[name] = " + ".join(map(layout.title, own)) if group is None else each
        return titles

    def numbers(self, network: Network, number: int) -> set[int]:
        """Return the positions of the columns that a source needs only as numbers."""
        settings, mappings = network.settings.variables, network.column_mappings[number]
        texts = {
            n
            for name, n in self.variables
            if settings[name].quantity == "category" or mappings[name].part
        }
        return {n for _, n in self.variables} - texts - {*self.keys, *self.where}


def hints_for(file: SourceFile, network: Network) -> LayoutHints:
    """Return what the network file says about the tables of this file."""
    source = file.source
    columns = [n for each in network.column_mappings[file.number].values() for n in each.columns]
    named = [*source.time_columns, source.site, source.issued, *source.where, *columns]
    texts = [
        *named,
        *(cell for each in source.where.values() for cell in _listed(each)),
        *network.sites.non_ascii_ids,
    ]
    names = frozenset(word for word in texts if isinstance(word, str))
    return LayoutHints(source.time_columns[0], names, source.delimiter, source.header_row)


def find_positions(layout: TableLayout, file: SourceFile, network: Network) -> ColumnPositions:
    """Return the positions of the source's columns.

    Raises MissingColumnError if a time, site, issued or `where` column is missing. A variable's
    column may be missing.
    """
    source = file.source

    def require(column: str | int, key: str) -> int:
        position = layout.find(column)
        if position is None and isinstance(column, str) and column.isdecimal() and int(column):
            # A key of `where` is always text, even if it is a position.
            position = layout.find(int(column))
        if position is None:
            names = [name for name in layout.names if name]
            fix = suggest(str(column), names) if names else "Give its position."
            raise MissingColumnError(
                f'the header has no column "{column}", which the network file gives as this '
                f'source\'s "{key}". {fix}',
                layout.header_line or 1,
            )
        return position

    time = [require(column, "time") for column in source.time_columns]
    site = None if source.site is None else require(source.site, "site")
    issued = None if source.issued is None else require(source.issued, "issued")
    where = {require(column, "where"): _listed(cells) for column, cells in source.where.items()}
    positions = ColumnPositions(time, site, issued, where, {})
    positions.values.update(_value_positions(layout, file, network, max([*positions.keys, *where])))
    return positions


def _listed(cells: str | list[str]) -> list[str]:
    return [cells] if isinstance(cells, str) else cells


def _value_positions(
    layout: TableLayout, file: SourceFile, network: Network, last_key: int
) -> dict[Group, dict[str, tuple[int, ...]]]:
    """Return the `values` of ColumnPositions. A variable that lacks a column is left out."""
    mappings = network.column_mappings[file.number]
    positions: dict[Group, dict[str, tuple[int, ...]]] = {}
    for name, mapping in mappings.items():
        first, *others = (
            _positions_of(column, layout, file, network, last_key) for column in mapping.columns
        )
        for group, position in first.items():
            if all(group in each for each in others):
                own = (position, *(each[group] for each in others))
                positions.setdefault(group, {})[name] = own
    # If the source assigns a column to one variable, no other variable gets it by default.
    for by_variable in positions.values():
        taken = {own for name, own in by_variable.items() if mappings[name].is_own}
        for name, own in list(by_variable.items()):
            if own in taken and not mappings[name].is_own:
                del by_variable[name]
    return {key: each for key, each in positions.items() if isinstance(key, Interval)} or positions


def _positions_of(
    column: str | int, layout: TableLayout, file: SourceFile, network: Network, last_key: int
) -> dict[Group, int]:
    names: dict[Group, str | int] = {None: column}
    if isinstance(column, str) and INTERVAL_PLACEHOLDER in column:
        marks_end = file.source.label == "end"
        found = interval_columns(layout.names, column, marks_end=marks_end, after=last_key)
        return dict(found.items())
    if isinstance(column, str) and SITE_PLACEHOLDER in column:
        if file.source.names_sites:
            names = {None: column.replace(SITE_PLACEHOLDER, file.site_id or SITE_PLACEHOLDER)}
        else:
            names = {site: column.replace(SITE_PLACEHOLDER, site) for site in network.sites.ids}
    return {group: n for group, name in names.items() if (n := layout.find(name)) is not None}
