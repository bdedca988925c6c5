"""Split a line of text into cells."""

import csv
import re
import unicodedata
from functools import lru_cache

from geo_pipeline.text.dates import DATE_INSIDE

# As a delimiter, one space stands for any run of spaces.
SPACES = " "
# If several delimiters fit, the first one wins. Commas and spaces are last, because they also
# appear inside cells.
DELIMITERS = ("\t", ";", "|", ",", SPACES)
# A first line such as "sep=;", which Excel understands.
DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?[\s,;]*', re.IGNORECASE)
COMMENT = re.compile(r"\s*(?:#+|//|%)\s*")
# Spreadsheets keep a cell as text by writing ="007".
KEPT_AS_TEXT = r'^="(.*)"$'
# Cells that mean "no value", in the form that `fold` returns.
MISSING_WORDS = frozenset(
    ("", "na", "n/a", "#n/a", "n.a.", "nan", "-nan", "null", "none", "\\n", "-", "--", "---", "?")
)
MAX_LINES_PER_CELL = 8


@lru_cache(maxsize=2**16)
def fold(text: str) -> str:
    """Return a text in a form for comparison: lower case, single spaces, plain characters."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def split_line(line: str, delimiter: str) -> list[str]:
    """Return the cells of one line, without their quotes and padding."""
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
    """Return the lines, with each quoted cell that has line breaks joined into its first line.

    The other lines of that cell become empty, so line numbers stay the same. A line with its own
    date is never joined, so an unmatched quote costs at most one row.
    """
    joined = list(lines)
    for first, line in enumerate(joined):
        if line.count('"') % 2 == 0:
            continue
        for last in range(first + 1, min(first + MAX_LINES_PER_CELL, len(lines))):
            if DATE_INSIDE.search(joined[last].partition('"')[0]):
                break
            if joined[last].count('"') % 2:
                whole = " ".join(joined[first : last + 1])
                joined[first : last + 1] = [whole, *[""] * (last - first)]
                break
    return joined
