"""The formats JSON and JSON lines."""

import json
import re
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from geo_pipeline.ingest.file_errors import FileError, NoTableError
from geo_pipeline.ingest.formats.content import Content
from geo_pipeline.ingest.formats.decoding import DecodedLines, as_utf8
from geo_pipeline.ingest.formats.frame_blocks import LineBlock
from geo_pipeline.ingest.formats.interface import FileFormat, FileTable, ReadOptions, choose_sheets
from geo_pipeline.ingest.formats.layout import TableLayout
from geo_pipeline.ingest.formats.size_limits import (
    MAX_DEPTH,
    MAX_LINE_BYTES,
    MAX_TABLES,
    check_column_count,
)
from geo_pipeline.ingest.formats.structured.json_rows import JsonRows, Path, Row
from geo_pipeline.ingest.formats.structured.json_tree import (
    TOO_DEEP,
    Node,
    Spool,
    as_text,
    parse_documents,
)

# An object or an array. The first line of JSON lines may have been cut off.
START = re.compile(r'\s*(\[\s*)*(\{\s*("|\})|\[\s*[\["\d\]])|\s*\[\s*\]|[^\n]*\n\{\s*"')
# Rows are turned into a frame when they have this many cells.
BATCH_CELLS = 200_000
MAX_MALFORMED_LINES = 10_000


@dataclass
class _Table:
    """The rows with one path. `shared` has the outer cells that are the same in all rows."""

    shared: Row
    names: dict[str, None] = field(default_factory=dict)
    outer_names: dict[str, None] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    batches: list[int] = field(default_factory=list)
    count: int = 0
    _outer: Row | None = None

    def add(self, outer: Row, row: Row, line: int | None) -> int:
        """Return the number of cells that the row takes in a frame, after adding it."""
        if outer is not self._outer:
            self._outer = outer
            self.shared = {key: cell for key, cell in self.shared.items() if outer.get(key) == cell}
            self.outer_names |= dict.fromkeys(key for key in outer if "units." not in key)
        if not row.keys() <= self.names.keys():
            self.names |= dict.fromkeys(row)
            check_column_count(len(self.names) + len(self.outer_names))
        self.count += 1
        self.rows.append(outer | row if outer else row)
        self.lines.append(line or self.count)
        return len(self.names) + len(self.outer_names)

    def store_batch(self, spool: Spool) -> None:
        if self.rows:
            names = set().union(*self.rows)
            columns = {name: [row.get(name) for row in self.rows] for name in names}
            self.batches.append(spool.put((columns, self.lines)))
            self.rows, self.lines = [], []

    def blocks(self, spool: Spool, malformed: list[tuple[int, str]]) -> Iterator[LineBlock]:
        names = list(self.names | self.outer_names)
        stated = {key: cell for key, cell in self.shared.items() if cell}
        units = {key.partition("units.")[2]: cell for key, cell in stated.items()}
        headings = [[units.get(name, "") for name in names]] * any(map(units.get, names))
        layout = TableLayout([name.strip() for name in names], headings=headings, stated=stated)
        for batch in self.batches:
            columns, lines = spool.get(batch)
            blank = [None] * len(lines)
            cells = [pl.Series(_encodable(columns.get(n, blank)), dtype=pl.String) for n in names]
            yield LineBlock(layout, cells, lines, malformed)
            malformed = []


class JsonFormat(FileFormat):
    """JSON, or a JSON object in each line. Each array of records or set of columns is a table."""

    description = "JSON"

    def matches(self, content: Content) -> bool:
        if not START.match(text := content.head_text.lstrip()):
            return False
        # Some text tables have a title in JSON.
        with suppress(ValueError, RecursionError):
            end = json.JSONDecoder().raw_decode(text)[1]
            return not re.match(r"\s*\n\s*[^\s{\[]", text[end:])
        return True

    def tables(self, content: Content, options: ReadOptions) -> Iterator[FileTable]:
        with tempfile.TemporaryFile() as file:
            spool, malformed = Spool(file), list[tuple[int, str]]()
            if _has_lines(content):
                documents = _documents_in_lines(content, options, malformed)
            else:
                whole = parse_documents(as_utf8(content.chunks(), options.encoding), spool)
                documents = iter([(None, whole)])
            tables = _tables_in(documents, spool)
            if not tables:
                raise NoTableError("this JSON has no records, and no columns with times.")
            for name in choose_sheets(list(tables), options.sheet):
                blocks = tables[name].blocks(spool, malformed)
                yield FileTable(blocks, sheet=name or ("." if len(tables) > 1 else None))


def _tables_in(documents: Iterator[tuple[int | None, Node]], spool: Spool) -> dict[str, _Table]:
    tables, waiting = dict[Path, _Table](), 0
    for line, document in documents:
        for path, outer, row in JsonRows(spool).of(document):
            if path not in tables:
                tables[path] = _Table(dict(outer))
                if len(tables) > MAX_TABLES:
                    raise FileError(f"it has more than the limit of {MAX_TABLES:,} tables.")
            waiting += tables[path].add(outer, row, line)
            if waiting > BATCH_CELLS:
                for table in tables.values():
                    table.store_batch(spool)
                waiting = 0
    for table in tables.values():
        table.store_batch(spool)
    return {".".join(path): table for path, table in tables.items() if table.names}


def _has_lines(content: Content) -> bool:
    """Return whether the first or second line is a whole object, and another one follows it."""
    content.stream.seek(0)
    start = b"".join(as_utf8(iter([content.stream.read(MAX_LINE_BYTES)]), None))
    return re.match(rb"\s*([^\n]*\n)??\{[^\n]*\}\s*\n\s*\{", start) is not None


def _documents_in_lines(
    content: Content, options: ReadOptions, malformed: list[tuple[int, str]]
) -> Iterator[tuple[int | None, Node]]:
    """Yield each line's number and object. A line that is not valid JSON costs only that line."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=lambda _: None)
    number = 0
    for block in DecodedLines(content.chunks(), options.encoding, options.hints.names):
        for line in re.finditer(rb"[^\n]*\n|[^\n]+", block):
            number += 1
            if not (text := line[0].decode().strip()):
                continue
            try:
                yield number, [_as_node(decoder.decode(text), 1)]
            except RecursionError:
                raise FileError(TOO_DEEP, number) from None
            except ValueError:
                malformed.append((number, "the line is not valid JSON"))
                if len(malformed) > MAX_MALFORMED_LINES:
                    raise FileError("most of its lines are not valid JSON.", number) from None


def _as_node(value: Any, depth: int) -> Node:
    if isinstance(value, str):
        return value
    if depth > MAX_DEPTH:
        raise RecursionError
    if isinstance(value, dict):
        return {key: _as_node(each, depth + 1) for key, each in value.items()}
    if isinstance(value, list):
        return [_as_node(each, depth + 1) for each in value]
    return as_text(value)


def _encodable(cells: list[str | None]) -> list[str | None]:
    """Return the cells without half characters, which a JSON escape can give."""
    if "".join(filter(None, cells)).isascii():
        return cells
    return [cell and cell.encode(errors="replace").decode() for cell in cells]
