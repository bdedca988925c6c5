"""Printing of lines and tables. Users' text is never treated as markup or terminal codes."""

import re
from datetime import datetime

import polars as pl
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text


def printable(text: str) -> str:
    """Return the text with "?" in place of each control character, except tab and newline."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def say(line: str = "") -> None:
    """Print one line, with control characters replaced."""
    print(printable(line), flush=True)


def print_table(rows: pl.DataFrame, digits: int = 6) -> None:
    """Print rows as a table, with floats rounded to `digits` significant digits."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for name, dtype in rows.schema.items():
        table.add_column(Text(printable(name)), justify="right" if dtype.is_numeric() else "left")
    for row in rows.iter_rows():
        table.add_row(*(Text(printable(_cell(value, digits))) for value in row))
    # With the terminal's real width, Rich would cut the numbers of a wide table.
    Console(width=10_000).print(table)


def _cell(value: object, digits: int) -> str:
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M %Z}".rstrip()
    return "" if value is None else str(value)
