"""The NetCDF format, for the time series of stations as the CF conventions describe them."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property

import numpy as np
import polars as pl

from geo_pipeline.ingest.file_errors import FileError, NoTableError
from geo_pipeline.ingest.formats.content import Content
from geo_pipeline.ingest.formats.interface import BlockCells, FileFormat, FileTable, ReadOptions
from geo_pipeline.ingest.formats.layout import TableLayout
from geo_pipeline.ingest.formats.size_limits import MAX_ROWS, check_column_count
from geo_pipeline.ingest.formats.structured.netcdf_files import (
    CLASSIC_SIGNATURES,
    HDF5_SIGNATURE,
    NetcdfVariable,
    as_damage,
    as_text,
    open_classic,
    open_hdf5,
)
from geo_pipeline.text.clocks import DAY, HOUR, MINUTE, SECOND, read_offset

TIME_UNITS = re.compile(
    r"(?P<unit>[a-z]+) since (?P<day>\d{1,4}-\d\d?-\d\d?)"
    r"(?:[ T]+(?P<clock>\d\d?(?::\d\d?){0,2})(?:\.\d*)?)?"
    r" *(?:Z|UTC|GMT)? *(?P<offset>[+-]?[\d:]+)?",
    re.IGNORECASE,
)
# The length of each unit of time in microseconds, by the start of its name.
STEPS = {"nano": 1e-3, "micro": 1, "milli": 1e3, "s": SECOND, "min": MINUTE, "h": HOUR, "d": DAY}
CALENDARS = ("", "standard", "gregorian", "proleptic_gregorian")
# The standard calendar is Julian before this year. In the year 1, it is two days ahead of Python.
GREGORIAN_YEAR = 1583
# The values of cells that were never written, for the integer types by their size in bytes.
DEFAULT_FILLS = {2: -32767, 4: -2147483647}
BLOCK_ROWS, MAX_TEXT_LENGTH = 200_000, 1024


class NetcdfFormat(FileFormat):
    """One table, with a row for each station and time, and a column for each variable."""

    description = "NetCDF"

    def matches(self, content: Content) -> bool:
        return content.head.startswith((*CLASSIC_SIGNATURES, HDF5_SIGNATURE))

    def tables(self, content: Content, options: ReadOptions) -> Iterator[FileTable]:
        open_file = open_hdf5 if content.head.startswith(HDF5_SIGNATURE) else open_classic
        with open_file(content.seekable()) as (variables, attributes):
            with as_damage():
                series = _StationSeries(variables, attributes)
                rows = math.prod(series.shape)
                if rows > MAX_ROWS:
                    raise FileError(f"it has more than the limit of {MAX_ROWS:,} rows. Split it.")
                content.budget.check(sum(math.prod(each.shape) for each in series.columns.values()))
                content.budget.check(rows)
                _ = series.layout
            step = max(BLOCK_ROWS // max(math.prod(series.shape[1:]), 1), 1)
            parts = (slice(first, first + step) for first in range(0, series.shape[0], step))
            yield FileTable(_Block(series, part) for part in parts if rows)


@dataclass(frozen=True)
class _StationSeries:
    variables: dict[str, NetcdfVariable]
    attributes: dict[str, str]

    @cached_property
    def time(self) -> str:
        """Return the name of the variable that has the times of the readings."""
        times = [name for name, each in self.variables.items() if _is_time(each)]
        if not times:
            raise NoTableError(
                'no variable has a time, with a unit such as "hours since 2020-01-01".'
            )
        return min(
            times, key=lambda n: (n not in ("time", "valid_time"), n != "valid_time", len(n))
        )

    @cached_property
    def dimensions(self) -> tuple[str, ...]:
        """Return the dimensions that most readings have. A row is one combination of them."""
        time = self.variables[self.time]
        bounds = {each.text("bounds") for each in self.variables.values()}
        counts = Counter(
            _dimensions_of(each)
            for name, each in self.variables.items()
            if name not in {self.time, *bounds}
            and set(time.dimensions) <= set(_dimensions_of(each))
        )
        if not (time.dimensions and counts):
            raise NoTableError("no variable has a value for each time.")
        found = max(counts, key=lambda each: (counts[each], len(each)))
        if sum(bool(re.match("r?l(at|on)|[xy]$", n)) and self._sizes[n] > 1 for n in found) > 1:
            raise FileError("it holds a grid, and not stations. Export the points of your sites.")
        return found

    @cached_property
    def _sizes(self) -> dict[str, int]:
        pairs = (zip(each.dimensions, each.shape, strict=True) for each in self.variables.values())
        return {name: size for sizes in pairs for name, size in sizes}

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self._sizes[name] for name in self.dimensions)

    @cached_property
    def _ragged(self) -> tuple[str, NetcdfVariable] | None:
        """Return the stations' dimension and the variable that assigns rows to the stations."""
        for each in self.variables.values():
            if each.text("sample_dimension") in self.dimensions:
                return each.dimensions[0], each
            if each.text("instance_dimension") and each.dimensions == self.dimensions:
                return each.text("instance_dimension"), each
        return None

    @cached_property
    def columns(self) -> dict[str, NetcdfVariable]:
        """Return the variables that have one value for each row, with the time first."""
        stations = [self._ragged[0]] if self._ragged else None
        return {self.time: self.variables[self.time]} | {
            name: each
            for name, each in self.variables.items()
            if each.dtype.kind in "iufSOU"
            and not (self._ragged and each is self._ragged[1])
            and (
                set(_dimensions_of(each)) <= set(self.dimensions)
                or list(_dimensions_of(each)) == stations
            )
        }

    @cached_property
    def layout(self) -> TableLayout:
        """Return the columns. A dimension without a variable gets a column that numbers it."""
        time = self.variables[self.time].dimensions
        numbered = [name for name in self.dimensions if name not in (*self.variables, *time)]
        check_column_count(len(self.columns))
        headings = [
            [" ".join(map(each.text, keys)).strip() for each in self.columns.values()]
            for keys in (["units"], ["standard_name", "cf_role"])
        ]
        # The unit of the time names its zone, but the times have already been converted.
        headings[0][0] = "start" * (self.variables[self.time].text("bounds") in self.variables)
        return TableLayout([*self.columns, *numbered], headings=headings, stated=self.attributes)

    def column(self, name: str, part: slice) -> pl.Series:
        """Return a column's cells, for this part of the first dimension."""
        shape = (len(range(self.shape[0])[part]), *self.shape[1:])
        if name not in self.columns:
            first = part.start * (name == self.dimensions[0])
            return pl.Series(np.indices(shape)[self.dimensions.index(name)].ravel() + first + 1)
        variable = self.columns[name]
        own = _dimensions_of(variable)
        if self._ragged and own == (self._ragged[0],):
            return _decoded(variable, _read(variable, {})).gather(self._stations_of(part))
        values = self._starts(variable, part) if name == self.time else None
        values = _read(variable, {self.dimensions[0]: part}) if values is None else values
        order = [own.index(each) for each in self.dimensions if each in own]
        sizes = [n if each in own else 1 for each, n in zip(self.dimensions, shape, strict=True)]
        indexes = np.arange(values.size).reshape(values.shape).transpose(order).reshape(sizes)
        return _decoded(variable, values).gather(np.broadcast_to(indexes, shape).ravel())

    def _starts(self, time: NetcdfVariable, part: slice) -> np.ndarray | None:
        """Return the start of each interval, if the file gives the bounds of its times."""
        bounds = self.variables.get(time.text("bounds"))
        if bounds is None or bounds.dimensions[:-1] != time.dimensions:
            return None
        return _read(bounds, {self.dimensions[0]: part})[..., 0]

    def _stations_of(self, part: slice) -> np.ndarray:
        assert self._ragged is not None
        variable = self._ragged[1]
        if variable.text("instance_dimension"):
            return variable.read((part,)).astype(np.int64)
        rows = np.arange(*part.indices(self.shape[0]))
        return np.searchsorted(_read(variable, {}).cumsum(), rows, "right")


@dataclass(frozen=True)
class _Block:
    """The rows of a part of the first dimension. Only the columns that are needed are read."""

    series: _StationSeries
    part: slice
    unended: None = None

    @property
    def layout(self) -> TableLayout:
        return self.series.layout

    def cells(self, positions: Collection[int], numeric: Collection[int] = ()) -> BlockCells:
        names, first = self.layout.names, self.part.start * math.prod(self.series.shape[1:]) + 1
        with as_damage():
            rows = pl.DataFrame(
                {str(n): self.series.column(names[n], self.part) for n in {0, *positions}}
            )
        rows = rows.with_columns(line=pl.int_range(first, first + pl.len(), dtype=pl.Int32))
        # Stations with fewer readings than others are padded with rows that have no time.
        return BlockCells(rows.drop_nulls("0").select(*map(str, positions), "line"))

    def row(self, line: int) -> list[str]:
        return []


def _is_time(variable: NetcdfVariable) -> bool:
    return " since " in variable.text("units") and variable.dtype.kind in "iuf"


def _is_characters(variable: NetcdfVariable) -> bool:
    return variable.dtype == "S1" and bool(variable.dimensions)


def _dimensions_of(variable: NetcdfVariable) -> tuple[str, ...]:
    """Return the dimensions of the values. The last dimension of a text counts its characters."""
    return variable.dimensions[:-1] if _is_characters(variable) else variable.dimensions


def _read(variable: NetcdfVariable, parts: dict[str, slice]) -> np.ndarray:
    index = tuple(parts.get(name, slice(None)) for name in variable.dimensions)
    values = np.asarray(variable.read(index))
    if _is_characters(variable):
        values = np.ascontiguousarray(values[..., :MAX_TEXT_LENGTH])
        return values.view(f"S{values.shape[-1]}")[..., 0]
    return values


def _decoded(variable: NetcdfVariable, stored: np.ndarray) -> pl.Series:
    """Return the values that the stored numbers stand for, with null for a missing one."""
    if stored.dtype.kind not in "iuf":
        return pl.Series([as_text(each) for each in stored.ravel().tolist()], dtype=pl.String)
    stored, given = stored.ravel().astype(stored.dtype.newbyteorder("=")), variable.attributes
    fills = [
        each for key in ("_FillValue", "missing_value") for each in np.ravel(given.get(key, []))
    ]
    if not fills and stored.dtype.kind == "i" and stored.itemsize in DEFAULT_FILLS:
        fills = [DEFAULT_FILLS[stored.itemsize]]
    with np.errstate(all="ignore"):
        numeric = np.array([each for each in fills if isinstance(each, int | np.number)])
        is_missing = np.isin(stored, numeric.astype(stored.dtype)) | ~(np.abs(stored) < 1e30)
    values = pl.Series(stored).scatter(np.flatnonzero(is_missing), None)
    if "scale_factor" in given or "add_offset" in given:
        # Convert through text, so that 0.1 in single precision stays exactly 0.1.
        scale, offset = (
            float(str(np.ravel(given.get(key, default))[0]))
            for key, default in (("scale_factor", 1), ("add_offset", 0))
        )
        values = values.cast(pl.Float64) * scale + offset
    return _as_times(variable, values) if _is_time(variable) else values


def _as_times(variable: NetcdfVariable, counts: pl.Series) -> pl.Series:
    units, calendar = variable.text("units"), variable.text("calendar").lower()
    found = TIME_UNITS.fullmatch(units)
    steps = [n for name, n in STEPS.items() if found and found["unit"].lower().startswith(name)]
    if not (found and steps) or calendar not in CALENDARS:
        raise FileError(
            f'its times, in "{units[:60]}" and the calendar "{calendar[:20] or "standard"}", are '
            "not supported. Export it with seconds, minutes, hours or days of the usual calendar."
        )
    year, month, day = map(int, found["day"].split("-"))
    clock = map(int, (found["clock"] or "0").split(":"))
    zero = int(datetime(year, month, day, tzinfo=UTC).timestamp()) * SECOND
    zero += sum(n * unit for n, unit in zip(clock, (HOUR, MINUTE, SECOND), strict=False))
    zero -= read_offset(re.sub(r"^(?=\d)", "+", found["offset"] or "")) or 0
    if year < GREGORIAN_YEAR and calendar != "proleptic_gregorian":
        before_march = year - (month < 3)
        zero += (before_march // 100 - before_march // 400 - 2) * DAY
    # A fraction of a day or of an hour is rarely exact.
    seconds = (counts.cast(pl.Float64) * (steps[0] / SECOND)).round() + zero // SECOND
    seconds = seconds.set((seconds.abs() > 1e10).fill_null(False), None)
    return (seconds.cast(pl.Int64) * SECOND).cast(pl.Datetime("us", "UTC"))
