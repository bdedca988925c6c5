"""The file that lists the sites, as a spreadsheet or an editor saves it."""

import re
from collections.abc import Callable
from datetime import date
from pathlib import Path

from pydantic import ValidationError

from geo_pipeline.config.operator_csv import DAYS, Row, TypedTable, read_typed_table
from geo_pipeline.core.sites import NUMERIC_COLUMNS, Site, Sites
from geo_pipeline.errors import InputError
from geo_pipeline.text.cells import MISSING_WORDS, fold
from geo_pipeline.text.numbers import proven_decimal_mark, read_number

ANGLES = ("latitude", "longitude", "tilt", "azimuth")
TOTALS = ("total", "totals", "grand total", "sum", "summe", "gesamt", "totaal", "totale")


def read_sites(path: Path) -> Sites:
    """Columns of the operator's own are passed over, and so are titles, comments and a total."""
    table = read_typed_table(path, Site.model_fields)
    rows = table.rows
    if len(rows) > 1 and _is_total(*reversed(rows.values())):
        rows.popitem()
    if not rows:
        raise InputError(f"{path}: no site is listed. Write a site_id header, then a row a site.")
    read = _cell_reader(table)
    sites: dict[str, Site] = {}
    for line, row in rows.items():
        place = f"{path}, line {line}"
        site = _site(place, row, read)
        if sites.setdefault(site.site_id, site) is not site:
            raise InputError(f'{place}: "{site.site_id}" is listed twice. Keep one row.')
    return Sites(tuple(sites[key] for key in sorted(sites)))


def _is_total(last: Row, *others: Row) -> bool:
    is_called_so = fold(next(iter(last.values()), "")).rstrip(":") in TOTALS
    has_less = any(set(row) - set(last) for row in others)
    capacities = [read_number(row.get("capacity", "0")).with_point or 0 for row in (last, *others)]
    return is_called_so and (has_less or 0 < capacities[0] >= 0.999 * sum(capacities[1:]))


def _cell_reader(table: TypedTable) -> Callable[[str, str], object]:
    """Decimal marks are settled from the whole list."""
    rows, delimiter = table.rows.values(), table.delimiter
    mark = proven_decimal_mark(
        read_number(row[name]) for row in rows for name in NUMERIC_COLUMNS if name in row
    )

    def read_day(cell: str) -> date:
        if (day := table.day(cell)) is None:
            raise ValueError("Write days as 2024-03-31")
        return day

    def read_figure(name: str, cell: str) -> float:
        compass = re.fullmatch(r"(.*?)\s*°?\s*([NESW]?)", cell) if name in ANGLES else None
        number = read_number(compass[1] if compass else cell)
        own = number.mark or mark
        if number.is_doubtful and name in (*ANGLES, "epsilon"):  # these have no thousands
            own = "," if "," in cell else "."
        elif number.is_doubtful and not mark and ("," in cell or delimiter == ";"):
            raise ValueError("Its mark may be for decimals or thousands; write it as 1200 or 1.2")
        if (value := number.under(own)) is None:
            raise ValueError("Write a plain number")
        return -value if compass and compass[2] in ("S", "W") else value

    def read(name: str, cell: str) -> object:
        if name not in (*NUMERIC_COLUMNS, *DAYS):
            return cell
        if fold(cell) in MISSING_WORDS:
            return None
        return read_day(cell) if name in DAYS else read_figure(name, cell)

    return read


def _site(place: str, row: Row, read: Callable[[str, str], object]) -> Site:
    def unusable(column: str, mend: object) -> InputError:
        cell = row.get(column, "")
        return InputError(f'{place}, column "{column}": "{cell}" cannot be used. {mend}.')

    fields = {}
    for name, cell in row.items():
        try:
            fields[name] = read(name, cell)
        except ValueError as error:
            raise unusable(name, error) from None
    try:
        site = Site.model_validate(fields)
    except ValidationError as error:
        problem = error.errors()[0]
        raise unusable(str(problem["loc"][0]), problem["msg"]) from None
    if (site.latitude is None) != (site.longitude is None):
        raise InputError(f"{place}: give both latitude and longitude, or neither.")
    if site.start and site.end and site.end < site.start:
        raise InputError(f"{place}: end ({site.end}) lies before start ({site.start}). Swap them.")
    return site
