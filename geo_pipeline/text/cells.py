"""A line of text as cells."""

import csv
import re
import unicodedata
from functools import lru_cache

from geo_pipeline.text.dates import DATE_INSIDE

SPACES = " "
# Where several fit, the first counts: commas and spaces also stand inside cells.
DELIMITERS = ("\t", ";", "|", ",", SPACES)
DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?[\s,;]*', re.IGNORECASE)
COMMENT = re.compile(r"\s*(?:#+|//|%)\s*")
# Spreadsheets keep a cell as text by writing ="007".
KEPT_AS_TEXT = r'^="(.*)"$'
MISSING_WORDS = frozenset(
    ("", "na", "n/a", "#n/a", "n.a.", "nan", "-nan", "null", "none", "\\n", "-", "--", "---", "?")
)
LONGEST_CELL_LINES = 8


@lru_cache(maxsize=2**16)
def fold(text: str) -> str:
    """For comparing names: without letter case, padding or typographic forms."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells of one line, without their quotes and padding."""
    if '"' not in line:
        cells = line.split(None if delimiter == SPACES else delimiter)
        return [cell.strip() for cell in cells]
    if delimiter == SPACES:
        line = line.strip().replace("\t", SPACES)
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [re.sub(KEPT_AS_TEXT, r"\1", cell.strip()) for cell in cells]


def join_broken_cells(lines: list[str]) -> list[str]:
    """Put each quoted cell with line breaks on its first line, and leave the others empty.

    A line with a date of its own is not swallowed, so a stray quote costs one row at most.
    """
    joined = list(lines)
    for first, line in enumerate(joined):
        if line.count('"') % 2 == 0:
            continue
        for last in range(first + 1, min(first + LONGEST_CELL_LINES, len(lines))):
            if DATE_INSIDE.search(joined[last].partition('"')[0]):
                break
            if joined[last].count('"') % 2:
                whole = " ".join(joined[first : last + 1])
                joined[first : last + 1] = [whole, *[""] * (last - first)]
                break
    return joined
