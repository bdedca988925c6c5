"""What the commands print. Users' text is never read as markup or as terminal control."""

import re
import shlex
import shutil
import sys
from datetime import datetime

import polars as pl
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text


def _printable(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def say(line: str = "") -> None:
    print(_printable(line), flush=True)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def command(*words: object) -> str:
    """A call of this program that can be pasted into a shell."""
    program = "geo-pipeline" if shutil.which("geo-pipeline") else sys.argv[0]
    return shlex.join([program, *map(str, words)])


def print_table(rows: pl.DataFrame) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for name, dtype in rows.schema.items():
        table.add_column(Text(_printable(name)), justify="right" if dtype.is_numeric() else "left")
    for row in rows.iter_rows():
        table.add_row(*(Text(_printable(_cell(value))) for value in row))
    Console(width=10_000).print(table)  # wide tables run on: squeezed, their numbers would break


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M %Z}".rstrip()
    return "" if value is None else str(value)
