"""The workbook format: Excel (xlsx, xlsb and xls) and OpenDocument."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import polars as pl

from geo_pipeline.ingest.file_errors import FileError
from geo_pipeline.ingest.formats.content import Content
from geo_pipeline.ingest.formats.interface import FileFormat, FileTable, ReadOptions, choose_sheets
from geo_pipeline.ingest.formats.size_limits import MAX_BYTES_IN_MEMORY, MAX_SHEET_CELLS
from geo_pipeline.ingest.formats.text_blocks import text_blocks
from geo_pipeline.ingest.formats.zip_file import ZipFormat

XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
# The other kinds of workbook are zip files that have one of these members.
WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "META-INF/manifest.xml"}
# These capture the column letters and the row number of a cell in the XML of a sheet.
DIMENSION = re.compile(rb'dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
FILLED_CELL = re.compile(rb'c r="([A-Z]{1,3})(\d+)"[^>/]*>')
FRACTIONAL_TIMESTAMP = r"^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d+$"


class WorkbookFormat(FileFormat):
    """A workbook, with a table in each sheet.

    A sheet is converted to tab-separated text. So its titles, units and footers are handled in the
    same way as those of a text file.
    """

    description = "a workbook"
    is_compressed = True

    def matches(self, content: Content) -> bool:
        if ZipFormat().matches(content):
            with suppress(zipfile.BadZipFile):
                return any(each.name in WORKBOOK_MEMBERS for each in ZipFormat().members(content))
        return content.head.startswith(XLS_SIGNATURE)

    def tables(self, content: Content, options: ReadOptions) -> Iterator[FileTable]:
        if ZipFormat().matches(content):
            _check_unpacked_size(content)
        hints = replace(options.hints, delimiter="\t")
        for name, text in _read_sheets(content.data, options.sheet):
            yield FileTable(text_blocks([text], hints), sheet=name)


def _check_unpacked_size(content: Content) -> None:
    sizes = [each.size for each in ZipFormat().members(content)]
    content.budget.check_members(sizes)
    if sum(sizes) > MAX_BYTES_IN_MEMORY:
        raise FileError("the workbook unpacks to over 1 GB. Split it, or save it as CSV.")


def _read_sheets(data: bytes, chosen: str | int | None) -> Iterator[tuple[str, bytes]]:
    """Yield the name and the text of the chosen sheet, or else of each visible sheet."""
    import fastexcel

    try:
        _check_sheet_sizes(data)
        book = fastexcel.read_excel(data)
        for name in choose_sheets(book.sheet_names, chosen):
            sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            if chosen or sheet.visible == "visible":
                yield name, _as_text(sheet.to_polars())
    except FileError:
        raise
    except Exception:
        raise FileError("this workbook is damaged or has a password. Save it again.") from None


def _check_sheet_sizes(data: bytes) -> None:
    """Raise FileError if a sheet is too large.

    A sheet is loaded as a full rectangle, so one cell far from the table could use all memory.
    """
    if not zipfile.is_zipfile(io.BytesIO(data)):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        for name in book.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                with book.open(name) as sheet:
                    declared = DIMENSION.findall(start := sheet.read(4096))
                    if declared and _area(declared) <= MAX_SHEET_CELLS:
                        continue
                    if _area(FILLED_CELL.findall(start + sheet.read())) > MAX_SHEET_CELLS:
                        raise FileError(
                            f"a sheet spans more than the limit of {MAX_SHEET_CELLS:,} cells. "
                            "Delete stray cells far from the table, or save it as CSV."
                        )


def _area(cells: list[tuple[bytes, bytes]]) -> int:
    """Return the number of cells in the rectangle from A1 that covers these cells."""
    letters = max({column for column, _ in cells}, key=lambda name: (len(name), name), default=b"")
    columns = sum((letter - 64) * 26**n for n, letter in enumerate(reversed(letters)))
    return columns * max((int(row) for _, row in cells), default=0)


def _as_text(rows: pl.DataFrame) -> bytes:
    """Return a sheet as tab-separated text.

    Timestamps are rounded to the second, because a sheet may store 01:00 as 00:59:59.994.
    """

    def clean(name: str) -> pl.Expr:
        cell = pl.col(name)
        timestamp = pl.when(cell.str.contains(FRACTIONAL_TIMESTAMP)).then(cell)
        time = timestamp.str.to_datetime("%Y-%m-%d %H:%M:%S%.f", strict=False, time_unit="ms")
        rounded = time.dt.round("1s").dt.to_string("%Y-%m-%d %H:%M:%S")
        return pl.coalesce(rounded, cell.str.replace_all(r"[\t\r\n]+", " ")).alias(name)

    if not rows.width:
        return b""
    text = rows.select(map(clean, rows.columns)).write_csv(separator="\t", include_header=False)
    return text.encode()
