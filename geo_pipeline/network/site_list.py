"""The file that lists the sites, as a spreadsheet or an editor saves it."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path

from pydantic import ValidationError

from geo_pipeline.errors import InputError
from geo_pipeline.network.sites import NUMBERS, Site, Sites
from geo_pipeline.text.cells import (
    DECLARED_DELIMITER,
    DELIMITERS,
    KEPT_AS_TEXT,
    MISSING_WORDS,
    SPACES,
    fold,
    split_line,
)
from geo_pipeline.text.clocks import cut_stamp
from geo_pipeline.text.dates import (
    SERIAL_ZERO,
    needs_order,
    order_by_custom,
    order_shown,
    read_date,
)
from geo_pipeline.text.encoding import read_text
from geo_pipeline.text.numbers import mark_shown, read_number

MOST_SITES = 1_000_000
DAYS = ("start", "end")
ANGLES = ("latitude", "longitude", "tilt", "azimuth")
ALIASES = {"siteid": "site_id", "lat": "latitude", "lon": "longitude", "lng": "longitude"}
TOTALS = ("total", "totals", "grand total", "sum", "summe", "gesamt", "totaal", "totale")

Row = dict[str, str]


def read_sites(path: Path) -> Sites:
    """Columns of the operator's own are passed over, and so are titles, comments and a total."""
    rows, delimiter = _rows(path)
    if rows and _is_units(next(iter(rows.values()))):
        del rows[min(rows)]
    if len(rows) > 1 and _is_total(*reversed(rows.values())):
        rows.popitem()
    if not rows:
        raise InputError(f"{path}: no site is listed. Write a site_id header, then a row a site.")
    read = _cell_reader(list(rows.values()), delimiter)
    sites: dict[str, Site] = {}
    for line, row in rows.items():
        place = f"{path}, line {line}"
        site = _site(place, row, read)
        if sites.setdefault(site.site_id, site) is not site:
            raise InputError(f'{place}: "{site.site_id}" is listed twice. Keep one row.')
    return Sites(tuple(sites[key] for key in sorted(sites)))


def _column(name: str) -> str:
    plain = re.sub(r"[ -]", "_", fold(name).lstrip("# "))
    return ALIASES.get(plain, plain)


def _rows(path: Path) -> tuple[dict[int, Row], str]:
    """The filled cells of each row under the header, by line, and the delimiter."""
    lines = read_text(path).split("\n")
    if len(lines) > MOST_SITES + 100:
        raise InputError(f"{path}: over {MOST_SITES:,} sites. Split them into several networks.")
    first, header, delimiter = _header(path, lines)
    body = io.StringIO("\n".join(lines[first:]))
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
    rows, line = {}, first + 1
    try:
        for written in reader:
            cells = [re.sub(KEPT_AS_TEXT, r"\1", cell.strip()) for cell in written]
            if "\n".join(lines[line - 1 : first + reader.line_num]).count('"') % 2 and any(
                "\n" in cell for cell in written
            ):
                raise csv.Error
            if any(cells[len(header) :]) and not _is_comment(cells):
                raise InputError(
                    f"{path}, line {line}: {len(cells)} cells under {len(header)} columns. "
                    f'Put quotes around text that has a "{delimiter}".'
                )
            if any(cells) and not _is_comment(cells) and list(map(_column, cells)) != header:
                rows[line] = {n: cell for n, cell in zip(header, cells, strict=False) if cell}
            line = first + reader.line_num + 1
    except csv.Error:
        raise InputError(f"{path}, line {line}: a quote has no partner.") from None
    return rows, delimiter


def _header(path: Path, lines: list[str]) -> tuple[int, list[str], str]:
    declared = DECLARED_DELIMITER.fullmatch(lines[0])
    delimiters = [declared[1]] if declared else [d for d in DELIMITERS[::-1] if d != SPACES]
    for number, line in enumerate(lines[:100], 1):
        delimiter = max(delimiters, key=lambda each: len(split_line(line, each)))
        header = [_column(name) for name in split_line(line, delimiter)]
        if "site_id" in header:
            for name in Site.model_fields:
                if header.count(name) > 1:
                    raise InputError(f'{path}, line {number}: two columns are called "{name}".')
            return number, header, delimiter
    raise InputError(
        f'{path}: no column is called "site_id". Write a header above the sites, '
        "and give the column of ids that name."
    )


def _is_comment(cells: list[str]) -> bool:
    """A site may be called #1."""
    return bool(re.match(r"#+(\s|$)|```", cells[0]))


def _is_units(row: Row) -> bool:
    return "site_id" not in row and not any(read_number(cell).is_number for cell in row.values())


def _is_total(last: Row, *others: Row) -> bool:
    is_called_so = fold(next(iter(last.values()), "")).rstrip(":") in TOTALS
    has_less = any(set(row) - set(last) for row in others)
    capacities = [read_number(row.get("capacity", "0")).with_point or 0 for row in (last, *others)]
    return is_called_so and (has_less or 0 < capacities[0] >= 0.999 * sum(capacities[1:]))


def _cell_reader(rows: list[Row], delimiter: str) -> Callable[[str, str], object]:
    """Decimal marks and the order of dates are settled from the whole list."""
    mark = mark_shown(read_number(row[name]) for row in rows for name in NUMBERS if name in row)
    days = {cut_stamp(row[name])[0] for row in rows for name in DAYS if name in row}
    order = order_shown(days) or order_by_custom(days)

    def read_day(cell: str) -> date:
        if re.fullmatch(r"[2-6][0-9]{4}", cell):  # a spreadsheet's count of days
            return SERIAL_ZERO + timedelta(int(cell))
        text = cut_stamp(cell)[0]
        if not (day := read_date(text).get(order or "ymd")) or (needs_order(text) and not order):
            raise ValueError("Write days as 2024-03-31")
        return day

    def read_figure(name: str, cell: str) -> float:
        compass = re.fullmatch(r"(.*?)\s*°?\s*([NESW]?)", cell) if name in ANGLES else None
        number = read_number(compass[1] if compass else cell)
        own = number.mark or mark
        if number.is_doubtful and name in ANGLES:  # no angle has thousands
            own = "," if "," in cell else "."
        elif number.is_doubtful and not mark and ("," in cell or delimiter == ";"):
            raise ValueError("Its mark may be for decimals or thousands; write it as 1200 or 1.2")
        if (value := number.under(own)) is None:
            raise ValueError("Write a plain number")
        return -value if compass and compass[2] in ("S", "W") else value

    def read(name: str, cell: str) -> object:
        if name not in (*NUMBERS, *DAYS):
            return unicodedata.normalize("NFC", re.sub(r"^'(?=[=+@\d-])", "", cell))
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
