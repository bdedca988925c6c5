"""One file as a table of cells, each row with the line that it came from."""

from dataclasses import dataclass

import polars as pl

from geo_pipeline.errors import InputError, suggest
from geo_pipeline.ingest.files import SourceFile
from geo_pipeline.ingest.rejects import Rejects
from geo_pipeline.network.text import delimiter_of, read_text, split_line


@dataclass(frozen=True)
class Cells:
    """`rows` has `file`, `line`, and the file's columns under their positions, from "1".

    Users' column names stay out of Polars, where some would be read as patterns.
    """

    file: SourceFile
    header: list[str]
    rows: pl.DataFrame
    is_text: bool

    def find(self, column: str | int) -> str | None:
        """The key in `rows` of a column given by position, or by name in any letter case."""
        numbered = list(enumerate(self.header, 1))
        keys = [n for n, name in numbered if column in (n, name)] or [
            n for n, name in numbered if isinstance(column, str) and name.lower() == column.lower()
        ]
        if len(keys) > 1:
            raise InputError(
                f'{self.file.path}: columns {keys[0]} and {keys[1]} are both called "{column}". '
                "Give the one to read by its position in the network file."
            )
        if not keys:
            return None
        dtype = self.rows.schema[key := str(keys[0])]
        if dtype.is_nested() or dtype in (pl.Binary, pl.Duration):
            raise InputError(
                f'{self.file.path}: column "{column}" holds {dtype}. Export it as numbers or text.'
            )
        return key

    def need(self, column: str | int, key: str) -> str:
        """As `find`, for a column without which the file cannot be read."""
        if (found := self.find(column)) is None:
            raise InputError(
                f'{self.file.path}: the header has no column "{column}", which the network file '
                f'gives as this source\'s "{key}". {suggest(str(column), self.header)}'
            )
        return found


def read_cells(file: SourceFile, rejects: Rejects) -> Cells | None:
    """None for an empty file, which is what a logger leaves before its first reading."""
    is_parquet = file.path.suffix.lower() in (".parquet", ".pq")
    return _parquet(file) if is_parquet else _text(file, rejects)


def _parquet(file: SourceFile) -> Cells:
    try:
        table = pl.read_parquet(file.path.read_bytes())
    except (OSError, pl.exceptions.PolarsError):
        raise InputError(
            f"{file.path}: this is not a readable Parquet file. Export it again, or remove it."
        ) from None
    rows = table.rename({name: str(n) for n, name in enumerate(table.columns, 1)})
    numbered = rows.with_columns(file=pl.lit(file.name), line=pl.int_range(1, pl.len() + 1))
    return Cells(file, table.columns, numbered, is_text=False)


def _text(file: SourceFile, rejects: Rejects) -> Cells | None:
    text = pl.col("text")
    lines = (
        pl.DataFrame({"text": read_text(file.path, file.source.encoding).split("\n")})
        .with_columns(file=pl.lit(file.name), line=pl.int_range(1, pl.len() + 1))
        .filter(text.str.strip_chars(" \t,;|") != "")
    )
    if lines.is_empty():
        rejects.add_file(file.name, "the file is empty")
        return None
    first = lines["text"][0]
    delimiter = file.source.delimiter or delimiter_of(first)
    header = split_line(first, delimiter)
    while len(header) > 1 and not header[-1]:
        header.pop()
    rows = _split(lines.filter(text != first), delimiter)

    cells, width = pl.col("cells"), len(header)
    has_more = cells.list.slice(width).list.join("").str.strip_chars() != ""
    is_ragged = (cells.list.len() < width) | has_more
    rejects.add(
        rows.filter(is_ragged),
        pl.format("{} cells where the header has {}", cells.list.len(), pl.lit(width)),
    )
    columns = {str(n + 1): cells.list.get(n).str.strip_chars() for n in range(width)}
    return Cells(
        file, header, rows.filter(~is_ragged).select("file", "line", **columns), is_text=True
    )


def _split(lines: pl.DataFrame, delimiter: str) -> pl.DataFrame:
    """Line by line, so that a stray quote costs one row and not the rest of the file."""
    has_quote = pl.col("text").str.contains('"', literal=True)
    plain = lines.filter(~has_quote).with_columns(cells=pl.col("text").str.split(delimiter))
    quoted = lines.filter(has_quote)
    cells = pl.Series([split_line(line, delimiter) for line in quoted["text"]], dtype=pl.List(str))
    return pl.concat([plain, quoted.with_columns(cells=cells)]).sort("line")
