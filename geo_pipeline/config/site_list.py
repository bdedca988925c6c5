"""Read the site list."""

import re
from collections.abc import Callable
from datetime import date
from functools import lru_cache
from pathlib import Path

from pydantic import ValidationError

from geo_pipeline.config.operator_csv import DATE_COLUMNS, OperatorCsv, Row, read_operator_csv
from geo_pipeline.core.sites import NUMERIC_COLUMNS, Site, Sites
from geo_pipeline.errors import InputError
from geo_pipeline.text.cells import MISSING_WORDS, fold
from geo_pipeline.text.encoding import read_text
from geo_pipeline.text.numbers import proven_decimal_mark, read_number

ANGLES = ("latitude", "longitude", "tilt", "azimuth")
# Words in the first cell that can mark the last row as a total, in several languages.
TOTAL_LABELS = ("total", "totals", "grand total", "sum", "summe", "gesamt", "totaal", "totale")


def read_sites(path: Path) -> Sites:
    """Return the sites in the order of their ids, or raise InputError for the first wrong row.

    Unknown columns, titles, comments and a final row of totals are ignored.
    """
    return _parse_sites(path, read_text(path))


@lru_cache(maxsize=1)
def _parse_sites(path: Path, _text: str) -> Sites:
    """Return the sites. The steps of a run inherit the result while the text stays the same."""
    table = read_operator_csv(path, Site.model_fields)
    rows = table.rows
    if len(rows) > 1 and _is_total(*reversed(rows.values())):
        rows.popitem()
    if not rows:
        raise InputError(f"{path}: no site is listed. Add one row for each site under the header.")
    read = _cell_reader(table)
    sites: dict[str, Site] = {}
    for line, row in rows.items():
        place = f"{path}, line {line}"
        site = _parse_site(place, row, read)
        if sites.setdefault(site.site_id, site) is not site:
            raise InputError(f'{place}: "{site.site_id}" is listed twice. Keep one row.')
    return Sites(tuple(sites[key] for key in sorted(sites)))


def _is_total(last: Row, *others: Row) -> bool:
    """Return whether the last row is a total, and not a site that is called "total"."""
    has_total_label = fold(next(iter(last.values()), "")).rstrip(":") in TOTAL_LABELS
    has_fewer_cells = any(set(row) - set(last) for row in others)
    capacities = [read_number(row.get("capacity", "0")).with_point or 0 for row in (last, *others)]
    return has_total_label and (has_fewer_cells or 0 < capacities[0] >= 0.999 * sum(capacities[1:]))


def _cell_reader(table: OperatorCsv) -> Callable[[str, str], object]:
    """Return a function that parses a cell, with the decimal mark that the whole list shows."""
    rows, delimiter = table.rows.values(), table.delimiter
    mark = proven_decimal_mark(
        read_number(row[name]) for row in rows for name in NUMERIC_COLUMNS if name in row
    )

    def read_day(cell: str) -> date:
        if (day := table.day(cell)) is None:
            raise ValueError("Write days as 2024-03-31")
        return day

    def read_numeric(name: str, cell: str) -> float:
        compass = re.fullmatch(r"(.*?)\s*°?\s*([NESW]?)", cell) if name in ANGLES else None
        number = read_number(compass[1] if compass else cell)
        cell_mark = number.mark or mark
        if number.is_doubtful and name in (*ANGLES, "epsilon"):  # always below 1,000
            cell_mark = "," if "," in cell else "."
        elif number.is_doubtful and not mark and ("," in cell or delimiter == ";"):
            raise ValueError(
                "The separator may mark decimals or thousands. Write it like 1200 or 1.2"
            )
        if (value := number.under(cell_mark)) is None:
            raise ValueError("Write a plain number")
        return -value if compass and compass[2] in ("S", "W") else value

    def read(name: str, cell: str) -> object:
        if name not in (*NUMERIC_COLUMNS, *DATE_COLUMNS):
            return cell
        if fold(cell) in MISSING_WORDS:
            return None
        return read_day(cell) if name in DATE_COLUMNS else read_numeric(name, cell)

    return read


def _parse_site(place: str, row: Row, read: Callable[[str, str], object]) -> Site:
    def cell_error(column: str, fix: object) -> InputError:
        cell = row.get(column, "")
        return InputError(f'{place}, column "{column}": "{cell}" cannot be used. {fix}.')

    fields = {}
    for name, cell in row.items():
        try:
            fields[name] = read(name, cell)
        except ValueError as error:
            raise cell_error(name, error) from None
    try:
        site = Site.model_validate(fields)
    except ValidationError as error:
        problem = error.errors()[0]
        raise cell_error(str(problem["loc"][0]), problem["msg"]) from None
    if (site.latitude is None) != (site.longitude is None):
        raise InputError(f"{place}: give both latitude and longitude, or neither.")
    if site.start and site.end and site.end < site.start:
        raise InputError(f"{place}: end ({site.end}) is before start ({site.start}). Swap them.")
    return site
