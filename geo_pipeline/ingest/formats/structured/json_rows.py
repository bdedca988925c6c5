"""Find the rows in a JSON document. They may be records, or columns of the same length."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from geo_pipeline.ingest.formats.size_limits import check_column_count
from geo_pipeline.ingest.formats.structured.json_tree import Large, Node, Spool
from geo_pipeline.text.clocks import is_date

Row = dict[str, str | None]
# The keys that lead to an array, without the positions in arrays.
Path = tuple[str, ...]
MAX_VALUES_IN_RECORD = 10
EPOCH_TIME = re.compile(r"1\d{9}(\d{3})*(\.\d+)?")
# The keys of an array that names the cells of rows that are arrays.
HEADER_KEY = re.compile(r"(column|field|header|name|label|parameter)s?(_?names)?", re.IGNORECASE)


@dataclass
class _Parts:
    """The content of an object and of the objects in it. Each series has its path."""

    cells: Row = field(default_factory=dict)
    columns: list[tuple[Path, Node]] = field(default_factory=list)
    keyed: list[tuple[Path, Node]] = field(default_factory=list)
    arrays: list[tuple[Path, Node]] = field(default_factory=list)


@dataclass(frozen=True)
class _Outer:
    """What the objects around a table give to its rows. `times` has time columns by length."""

    cells: Row
    times: Mapping[int, tuple[str, Node]]


@dataclass(frozen=True)
class JsonRows:
    """Reads the nodes of one document."""

    spool: Spool

    def of(self, node: Node) -> Iterator[tuple[Path, Row, Row]]:
        """Yield the path of each row's table, the cells of the objects around it, and its own."""
        return self._rows(node, (), _Outer({}, {}), None)

    def _items(self, node: Node) -> Iterator[Any]:
        """Yield the values of an array, or the pairs of an object."""
        if isinstance(node, Large):
            for piece in node.pieces:
                yield from self.spool.get(piece)
        else:
            yield from node.items() if isinstance(node, dict) else node or ()

    def _first(self, node: Node) -> Any:
        return next(self._items(node), None)

    def _rows(
        self, node: Node, path: Path, outer: _Outer, names: list[str] | None
    ) -> Iterator[tuple[Path, Row, Row]]:
        if _is_object(node):
            yield from self._rows_of_object(node, path, outer)
            return
        name, times = outer.times.get(len(node or ()), ("", None))
        for item, time in zip(self._items(node), _padded(self._items(times)), strict=False):
            if isinstance(item, dict) and all(map(_is_cell, item.values())):
                yield path, outer.cells, item
            elif not _is_object(item) and not _is_cell(item) and _is_cell(self._first(item)):
                check_column_count(len(item))
                keys = names or [_dotted((*path[-1:], str(n + 1))) for n in range(len(item))]
                cells = zip(keys, self._items(item), strict=False)
                row = {key: cell for key, cell in cells if _is_cell(cell)}
                yield path, outer.cells, {name: time, **row} if name else row
            elif not _is_cell(item):
                yield from self._rows(item, path, outer, names)

    def _rows_of_object(
        self, node: Node, path: Path, outer: _Outer
    ) -> Iterator[tuple[Path, Row, Row]]:
        parts = _Parts()
        self._add(parts, node, ())
        has_times = any(
            len(column or ()) in outer.times or _is_time(self._first(column))
            for _, column in parts.columns
        )
        if not (has_times or parts.keyed or parts.arrays):
            yield path, outer.cells, parts.cells | self._numbered_cells(parts.columns)
            return
        columns, names = parts.columns, None
        if parts.arrays:
            header = next((each for each in columns if HEADER_KEY.fullmatch(each[0][-1])), None)
            columns = [each for each in columns if each is not header]
            names = list(map(str, self._items(header[1]))) if header else None
        times = {
            len(column or ()): (keys[-1], column)
            for keys, column in reversed(columns)
            if _is_time(self._first(column))
        }
        inner = _Outer(outer.cells | parts.cells, {**outer.times, **times})
        yield from self._rows_of_columns(columns, path, inner)
        yield from self._rows_of_keyed(parts.keyed, path, inner)
        for keys, array in parts.arrays:
            yield from self._rows(array, (*path, *keys), inner, names)

    def _numbered_cells(self, arrays: list[tuple[Path, Node]]) -> Row:
        """Return the values of a record's short arrays, such as a pair of coordinates."""
        return {
            _dotted((*keys, str(n))): cell
            for keys, array in arrays
            if len(array or ()) <= MAX_VALUES_IN_RECORD
            for n, cell in enumerate(self._items(array), 1)
            if _is_cell(cell)
        }

    def _add(self, parts: _Parts, node: Node, keys: Path) -> None:
        if not _is_object(node):
            self._add_array(parts, node, keys)
        elif (first := self._first(node)) and (_is_time(first[0]) or _is_index(node, first)):
            parts.keyed.append((keys, node))
        else:
            for key, value in self._items(node):
                if _is_cell(value):
                    parts.cells[_dotted((*keys, key))] = value
                    check_column_count(len(parts.cells))
                else:
                    self._add(parts, value, (*keys, key))

    def _add_array(self, parts: _Parts, array: Node, keys: Path) -> None:
        first = self._first(array)
        if _is_cell(first):
            parts.columns += [(keys, array)] if array else []
        elif (
            isinstance(first, dict)
            and len(array or ()) == 1
            and all(_is_cell(cell) and not _is_time(cell) for cell in first.values())
        ):
            self._add(parts, first, keys)
        else:
            parts.arrays.append((keys, array))

    def _rows_of_columns(
        self, columns: list[tuple[Path, Node]], path: Path, outer: _Outer
    ) -> Iterator[tuple[Path, Row, Row]]:
        """Yield the rows of the arrays that have a time column of their length."""
        tables = defaultdict[tuple[Path, int], dict[str, Node]](dict)
        with_time = {(k[:-1], len(c or ())) for k, c in columns if _is_time(self._first(c))}
        for keys, column in columns:
            table = keys[:-1], len(column or ())
            if table in with_time:
                tables[table][keys[-1]] = column
            elif table[1] in outer.times:
                table = min((each for each in with_time if each[1] == table[1]), default=table)
                name, times = outer.times[table[1]]
                tables[table] |= {name: times, _dotted(keys): column}
        for (keys, _), named in tables.items():
            check_column_count(len(named))
            for cells in zip(*map(self._items, named.values()), strict=False):
                row = zip(named, cells, strict=True)
                yield (*path, *keys), outer.cells, {key: c for key, c in row if _is_cell(c)}

    def _rows_of_keyed(
        self, keyed: list[tuple[Path, Node]], path: Path, outer: _Outer
    ) -> Iterator[tuple[Path, Row, Row]]:
        """Yield the rows of the objects whose keys are times or row numbers."""
        tables = defaultdict[Path, list[tuple[str, Node]]](list)
        for keys, node in keyed:
            if _is_cell(self._first(node)[1]):
                tables[keys[:-1]].append((_dotted(keys[-1:]) or "value", node))
                continue
            for key, value in self._items(node):
                cells = outer.cells | {"time" if _is_time(key) else "key": key}
                for table, around, row in self._rows(
                    value, (*path, *keys), _Outer(cells, outer.times), None
                ):
                    yield table, around, row
        for keys, named in tables.items():
            check_column_count(len(named))
            longest = max(len(node or ()) for _, node in named)
            pairs = zip(*(_padded(self._items(node)) for _, node in named), strict=True)
            for _, line in zip(range(longest), pairs, strict=False):
                rows = defaultdict[str, Row](dict)
                for (name, _node), pair in zip(named, line, strict=True):
                    if pair and _is_cell(pair[1]):
                        rows[pair[0]][name] = pair[1]
                for key, row in rows.items():
                    yield (*path, *keys), outer.cells, {"time": key} | row if _is_time(key) else row


def _is_cell(node: Node) -> bool:
    return node is None or isinstance(node, str)


def _is_object(node: Node) -> bool:
    return isinstance(node, dict) or (isinstance(node, Large) and node.is_object)


def _is_time(cell: Node) -> bool:
    return isinstance(cell, str) and (bool(EPOCH_TIME.fullmatch(cell)) or is_date(cell))


def _is_index(node: Node, first: tuple[str, Node]) -> bool:
    """Return whether an object's keys are row numbers or ids, as pandas writes them."""
    return first[0].isdecimal() and (first[0] == "0" or len(node or ()) > 1)


def _dotted(keys: Path) -> str:
    return ".".join(keys)


def _padded(items: Iterator[Any]) -> Iterator[Any]:
    yield from items
    while True:
        yield None
