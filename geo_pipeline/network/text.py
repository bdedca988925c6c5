"""Text files as editors and spreadsheets save them."""

import codecs
import csv
from pathlib import Path

from geo_pipeline.errors import InputError

DELIMITERS = (",", ";", "\t", "|")
# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: Path, encoding: str | None = None) -> str:
    """A file's text with plain newlines. Unmarked text is UTF-8, or failing that Windows-1252."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path and its permissions.") from None
    marked = next((name for mark, name in MARKS if data.startswith(mark)), encoding)
    for name in [marked] if marked else ["utf-8", "cp1252"]:
        try:
            text = data.decode(name)
        except UnicodeError:
            continue
        # Loggers pad a file with NUL bytes when their power fails; a header never has one.
        if "\0" not in text[:16]:
            return text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "")
    raise InputError(f"{path}: this is not {marked or 'UTF-8'} text. Save it as UTF-8.")


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells of one line, without their quotes and padding."""
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]


def delimiter_of(header: str) -> str:
    """The separator that cuts a header into the most cells."""
    return max(DELIMITERS, key=lambda delimiter: len(split_line(header, delimiter)))
