"""Read what a file states above its table, such as "Station: North" or "Time zone: UTC"."""

import re
from collections.abc import Iterator, Sequence

from geo_pipeline.text.cells import COMMENT, SPACES, split_line
from geo_pipeline.text.numbers import read_number

KEY_AND_VALUE = re.compile(r"([^\W\d][^:=]{0,59}?)\s*[:=]\s*(\S.*)")
MAX_STATEMENT_LINES = 200


def statements_in(lines: Sequence[str], delimiter: str) -> dict[str, str]:
    """Return the value of each key that these lines state.

    A key stands before its value, in the same cell or in the cell before it. A row of keys may also
    stand above a row of values.
    """
    rows = [_cells(line, delimiter) for line in lines[:MAX_STATEMENT_LINES]]
    stated, n = dict[str, str](), 0
    while n < len(rows):
        keys, values = rows[n], rows[n + 1] if n + 1 < len(rows) else []
        is_above = len(keys) > 2 and 1 < len(values) <= len(keys) and all(map(_is_key, keys))
        pairs = zip(keys, values, strict=False) if is_above else _pairs_in_row(keys)
        stated |= {key: value for key, value in pairs if value and key not in stated}
        n += 1 + is_above
    return stated


def _cells(line: str, delimiter: str) -> list[str]:
    text = line[mark.end() :] if (mark := COMMENT.match(line)) else line
    cells = [text.strip()] if delimiter == SPACES else split_line(text, delimiter)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_key(cell: str) -> bool:
    return bool(cell) and not read_number(cell).is_number and not re.search("[:=]", cell)


def _pairs_in_row(row: list[str]) -> Iterator[tuple[str, str]]:
    cells = list(filter(None, row))
    for n, cell in enumerate(cells):
        if found := KEY_AND_VALUE.fullmatch(cell):
            yield found[1], found[2]
        elif n + 1 < len(cells) and (cell[-1] in ":=" or (n == 0 and len(cells) == 2)):
            yield cell.rstrip(":= "), cells[n + 1]
