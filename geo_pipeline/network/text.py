"""Text files as editors and spreadsheets save them."""

import codecs
import csv
import re
from collections.abc import Iterator
from pathlib import Path

from geo_pipeline.errors import InputError

DELIMITERS = (",", ";", "\t", "|")
MISSING_WORDS = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "---")
MINUS = "\N{MINUS SIGN}"
# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Western text has an accent here and there. Whole words of them, or a UTF-8 pair, are not that.
NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]")


def read_text(path: Path, encoding: str | None = None) -> str:
    """A file's text with plain newlines. Unmarked text is UTF-8, or if it looks so Windows-1252."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path and its permissions.") from None
    marked = next((name for mark, name in MARKS if data.startswith(mark)), encoding)
    line = 1
    for name in [marked] if marked else _guesses(data):
        try:
            text = data.decode(name)
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            continue
        # Loggers pad a file with NUL bytes when their power fails; a header never has one.
        if "\0" not in text[:16]:
            return text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "")
    raise InputError(
        f"{path}, line {line}: this is not {marked or 'UTF-8'} text. Save it as UTF-8; "
        "for a file of readings, the source's encoding can be set instead."
    )


def _guesses(data: bytes) -> Iterator[str]:
    """The bytes are searched only once UTF-8 has failed."""
    yield "utf-8"
    if not NOT_WESTERN.search(data):
        yield "cp1252"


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
