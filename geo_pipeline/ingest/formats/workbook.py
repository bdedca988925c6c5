"""A workbook's sheets as tab-separated text, in which a line is a row."""

import io
import re
import zipfile
from collections.abc import Iterator

import polars as pl

from geo_pipeline.errors import suggest
from geo_pipeline.ingest.file_errors import MOST_CELLS, FileError, MisfitError
from geo_pipeline.text.cells import fold

DIMENSION = re.compile(rb'dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
FILLED_CELL = re.compile(rb'c r="([A-Z]{1,3})(\d+)"[^>/]*>')
FRACTION = r"^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d+$"


def sheets_of(data: bytes, chosen: str | int | None) -> Iterator[tuple[str, bytes]]:
    """The name and the text of the chosen sheet, or of each visible one."""
    import fastexcel

    try:
        _refuse_vast_sheets(data)
        book = fastexcel.read_excel(data)
        for name in _choose(book.sheet_names, chosen):
            sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            if chosen or sheet.visible == "visible":
                yield name, _as_text(sheet.to_polars())
    except FileError:
        raise
    except Exception:
        raise FileError("this workbook is damaged or has a password. Save it again.") from None


def _choose(names: list[str], chosen: str | int | None) -> list[str]:
    if chosen is None:
        return names
    found = [name for name in names if fold(name) == fold(str(chosen))]
    if isinstance(chosen, int) and chosen <= len(names):
        return [names[chosen - 1]]
    if not found:
        raise MisfitError(f'it has no sheet "{chosen}". {suggest(str(chosen), names)}')
    return found


def _refuse_vast_sheets(data: bytes) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far out would take all memory."""
    if not zipfile.is_zipfile(io.BytesIO(data)):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        for name in book.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                with book.open(name) as sheet:
                    declared = DIMENSION.findall(start := sheet.read(4096))
                    if declared and _area(declared) <= MOST_CELLS:
                        continue
                    if _area(FILLED_CELL.findall(start + sheet.read())) > MOST_CELLS:
                        raise FileError(
                            f"a sheet spans more than the limit of {MOST_CELLS:,} cells. "
                            "Delete stray cells far from the table, or save it as CSV."
                        )


def _area(cells: list[tuple[bytes, bytes]]) -> int:
    letters = max({column for column, _ in cells}, key=lambda name: (len(name), name), default=b"")
    columns = sum((sign - 64) * 26**n for n, sign in enumerate(reversed(letters)))
    return columns * max((int(row) for _, row in cells), default=0)


def _as_text(rows: pl.DataFrame) -> bytes:
    """Times are rounded to the second: in a sheet, one o'clock may be 00:59:59.994."""

    def tidy(name: str) -> pl.Expr:
        cell = pl.col(name)
        stamp = pl.when(cell.str.contains(FRACTION)).then(cell)
        moment = stamp.str.to_datetime("%Y-%m-%d %H:%M:%S%.f", strict=False, time_unit="ms")
        rounded = moment.dt.round("1s").dt.to_string("%Y-%m-%d %H:%M:%S")
        return pl.coalesce(rounded, cell.str.replace_all(r"[\t\r\n]+", " ")).alias(name)

    if not rows.width:
        return b""
    text = rows.select(map(tidy, rows.columns)).write_csv(separator="\t", include_header=False)
    return text.encode()
