"""The keys of a `[[sources]]` table, with their types, defaults and descriptions."""

import re
import zlib
from functools import cache
from typing import Annotated, Literal, Self
from urllib.parse import quote
from zoneinfo import available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from geo_pipeline.config.settings_table import SettingsTable, Text
from geo_pipeline.errors import suggest
from geo_pipeline.text.clocks import read_offset

# In a path or a column name, this text stands for the id of a site.
SITE_PLACEHOLDER = "{site_id}"
# The name of a database source begins with this text.
DATABASE_PREFIX = "database="
# In a column name, this text stands for the number or the time of an interval of the day.
INTERVAL_PLACEHOLDER = "{interval}"
# As a source's `timezone`, this text stands for the zone that each file states.
STATED_ZONE = "file"

Label = Literal["start", "end", "instant"]


@cache
def _zone_names() -> set[str]:
    return available_timezones()  # this opens hundreds of files


def check_zone(name: str) -> str:
    """Return the name of a time zone, or raise ValueError if it is none."""
    if name not in (known := _zone_names()):
        hint = suggest(name, sorted(known))
        raise ValueError(
            f'"{name}" is not a time zone. '
            + (hint if hint.endswith("?") else 'Use a name such as "Europe/Madrid" or "UTC".')
        )
    return name


def _check_zone_or_offset(name: str) -> str:
    return check_zone(name) if read_offset(name) is None and name != STATED_ZONE else name


def _check_encoding(name: str) -> str:
    try:
        # Decoding also rejects codecs that are not text encodings, such as "base64".
        b"a\xff  ".decode(name, "replace")
    except (LookupError, ValueError):
        raise ValueError(f'"{name}" is not an encoding. Try "utf-8" or "cp1252".') from None
    return name


def _parse_delimiter(character: str) -> str:
    character = {"\\t": "\t", "tab": "\t", "space": " "}.get(character, character)
    if len(character) != 1 or not character.isascii() or character in '"\n\r\0':
        raise ValueError(
            f'"{character}" cannot separate cells. Give one character, such as ";" or "tab".'
        )
    return character


def _check_variable_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
        # The text is not repeated, because it may be an address with a password.
        raise ValueError('give the name of an environment variable, such as "READINGS_URL".')
    return name


def _check_scale(factor: float) -> float:
    if factor == 0:
        raise ValueError("a scale of 0 would make every reading 0. Remove or change the scale.")
    return factor


def _with_slashes(path: str) -> str:
    return path.replace("\\", "/")


def _expand_column_shorthand(given: object) -> object:
    return {"column": given} if isinstance(given, str | int | list) else given


def _as_cell_text(given: object) -> object:
    return str(given).lower() if isinstance(given, int | float) else given


Column = Text | Annotated[int, Field(ge=1, strict=True)]
Cell = Annotated[str, BeforeValidator(_as_cell_text)]
Scale = Annotated[float, AfterValidator(_check_scale)]
FilePath = Annotated[Text, AfterValidator(_with_slashes)]
# The columns of a variable. Several columns are added up.
Columns = Column | Annotated[list[Column], Field(min_length=2, max_length=50)]


class SourceColumn(SettingsTable):
    """One entry of a source's `columns`: how this source stores one variable."""

    column: Columns | None = None
    """The column that holds the variable in this source, or a list of columns to add up."""
    unit: str | None = None
    """The unit in this source. Values are converted to the variable's unit."""
    scale: Scale | None = None
    """A factor for this source. If this or `unit` is set, the variable's `scale` is not used."""
    part: Annotated[int, Field(ge=1, le=100, strict=True)] | None = None
    """The part of a cell such as `-0017,1` or `4.2 A` that has the value, counted from 1."""
    missing: list[Cell] = []
    """Cell values that mean "no value" in this column only, such as `[99]`."""
    label: Label | None = None
    """What a timestamp means for this column, if that differs from the source's `label`."""


class Source(SettingsTable):
    """One `[[sources]]` table: a set of files with the same layout, or rows of a database."""

    path: FilePath = ""
    """A file, or a pattern with `*`, `?`, `**` and `{site_id}`. It may lead into an archive."""
    database_env: Annotated[str, AfterValidator(_check_variable_name)] | None = None
    """In place of `path`: the environment variable with a [database](databases.md)'s address."""
    table: Text | None = None
    """The table or view to read from the database."""
    query: Text | None = None
    """In place of `table`: a SELECT statement."""
    overlap_days: Annotated[int, Field(ge=1, le=3660)] = 7
    """The days before the newest row that are read again, for late and corrected rows."""
    site: Column | None = None
    """The column that holds the site id, or the key under which the file states it."""
    site_id: Annotated[Text, Field(coerce_numbers_to_str=True)] | None = None
    """The id of the site that all rows belong to."""
    time: Column | Annotated[list[Column], Field(min_length=2, max_length=6)]
    """The timestamp column, or a list of columns: date and time, or year, month, day and so on."""
    timezone: Annotated[str, AfterValidator(_check_zone_or_offset)] | None = None
    """The zone of timestamps without an offset, or `file`. The default is the network's zone."""
    label: Literal[Label, "change"] = "start"
    """A timestamp is its interval's start or end, an instant, or the time of a change of value."""
    hold_hours: Annotated[float, Field(gt=0, le=336)] = 168
    """With `label = "change"`: the longest time for which a value holds without a new row."""
    period_minutes: Literal[5, 10, 15, 20, 30, 60] | None = None
    """Set it if the last `time` column numbers the periods of the day, from 1."""
    where: dict[Text, Cell | Annotated[list[Cell], Field(min_length=1)]] = {}
    """Read only rows with these cells, as in `{ Register = "Import" }`. A list adds rows up."""
    missing: list[Cell] = []
    """Extra cell values that mean "no value", in addition to usual markers such as `NA`."""
    issued: Column | None = None
    """The column with the time at which a weather forecast was issued."""
    columns: dict[Text, Annotated[SourceColumn, BeforeValidator(_expand_column_shorthand)]] = {}
    """For each variable, its column in this source, or a table of the `columns.NAME` keys."""
    time_format: Text | None = None
    """The format of the timestamps, such as `%d/%m/%Y %H:%M`. Detected by default."""
    encoding: Annotated[str, AfterValidator(_check_encoding)] | None = None
    """The text encoding, such as `gbk`. Detected by default."""
    delimiter: Annotated[str, AfterValidator(_parse_delimiter)] | None = None
    """The character between cells. A space means one or more spaces. Detected by default."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Detected by default."""
    header_row: Annotated[int, Field(ge=1, le=100_000, strict=True)] | None = None
    """The line number of the header, counted from 1. Detected by default."""
    sheet: Column | None = None
    """The name of a sheet or JSON table, or its position from 1. By default, all visible ones."""
    removed: Literal["auto", "keep", "drop"] = "auto"
    """With `drop`, readings that leave the files [leave the tables](archive.md). Otherwise not."""

    @model_validator(mode="after")
    def _check_origin(self) -> Self:
        if bool(self.path) == bool(self.database_env):
            raise ValueError("give either path, for files, or database_env, for a database.")
        if bool(self.table) + bool(self.query) != bool(self.database_env):
            raise ValueError("a database needs database_env, and either table or query.")
        return self

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if self.period_minutes and not isinstance(self.time, list):
            raise ValueError('period_minutes needs two time columns, as in ["Date", "Period"].')
        if self.label == "change" and any(each.label for each in self.columns.values()):
            raise ValueError('with label = "change", a column cannot have a label of its own.')
        if sum(isinstance(cells, list) for cells in self.where.values()) > 1:
            raise ValueError("only one column of where can have a list.")
        return self

    @model_validator(mode="after")
    def _check_site_is_given_once(self) -> Self:
        ways = (SITE_PLACEHOLDER in self.path, self.site is not None, self.site_id is not None)
        if sum(ways) > 1:
            raise ValueError(
                "the site is given in more than one way. Use only one of: {site_id} in the path, "
                'site = "a column", or site_id = "one site".'
            )
        return self

    @property
    def name(self) -> str:
        """Return the path. For a database, return a name that can also be the name of a file."""
        if not self.database_env:
            return self.path
        words = " ".join((self.query or "").split()).encode()
        rows = quote(self.table, safe="") if self.table else f"query-{zlib.crc32(words):08x}"
        return f"{DATABASE_PREFIX}{self.database_env}.{rows}"

    @property
    def names_sites(self) -> bool:
        """Return whether the path, a column or `site_id` gives the site of each row.

        Otherwise the source has a column for each site, or all sites share its readings.
        """
        return SITE_PLACEHOLDER in self.path or self.site is not None or self.site_id is not None

    @property
    def time_columns(self) -> list[str | int]:
        return self.time if isinstance(self.time, list) else [self.time]


class WeatherSource(Source):
    """The source that `weather.provider` adds. Its files are in the store."""
