"""Decode bytes in any encoding into blocks of whole lines in UTF-8."""

import codecs
import itertools
import re
from collections.abc import Collection, Iterator

from geo_pipeline.ingest.file_errors import FileError, NoTableError
from geo_pipeline.ingest.formats.size_limits import MAX_LINE_BYTES
from geo_pipeline.text.encoding import declared_encoding, guess_encoding

# Control characters. Text has few of them, and binary data has many.
CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")


class DecodedLines:
    """Blocks of whole lines in UTF-8. Only the last block may end without a line break.

    `encoding` is the given or detected encoding. It stays None while all text is ASCII.
    """

    def __init__(self, chunks: Iterator[bytes], encoding: str | None, words: Collection[str]):
        self._chunks, self._words = chunks, words
        self.encoding = encoding

    def __iter__(self) -> Iterator[bytes]:
        first = next(self._chunks, b"")
        self.encoding = declared_encoding(first) or self.encoding
        chunks: Iterator[bytes] = itertools.chain([first], self._chunks)
        is_decoded = self.encoding is not None
        if self.encoding:
            chunks = _decoded(chunks, self.encoding)
        for number, block in enumerate(_whole_lines(chunks)):
            if number == 0 and len(CONTROL.findall(block, 0, 2000)) > len(block[:2000]) / 50 + 2:
                raise NoTableError("this is not text, nor another known format. Export it as CSV.")
            if not is_decoded and not block.isascii():
                self.encoding = self.encoding or guess_encoding(block, self._words)[0]
                block = block.decode(self.encoding, "replace").encode()
            # Files that were concatenated each bring their own byte-order mark.
            yield block if block.isascii() else block.replace(codecs.BOM_UTF8, b"")


def as_utf8(chunks: Iterator[bytes], encoding: str | None) -> Iterator[bytes]:
    """Return text in UTF-8, in pieces of any length. By default, a byte-order mark decides."""
    first = next(chunks, b"")
    encoding = declared_encoding(first) or encoding or "utf-8"
    return _decoded(itertools.chain([first], chunks), encoding)


def _decoded(chunks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    try:
        for text in codecs.iterdecode(chunks, encoding, "replace"):
            yield text.encode(errors="replace")
    except UnicodeError:
        raise FileError(f"this is not {encoding} text. Leave out the source's encoding.") from None


def _whole_lines(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Yield the bytes in blocks that end at a line break. Old Mac line endings are converted."""
    rest, ready, is_old_mac = b"", b"", None
    for chunk in chunks:
        # Loggers pad a file with NUL bytes when their power fails, and DOS ends a file with ^Z.
        for filler in (b"\0", b"\x1a"):
            chunk = chunk.replace(filler, b"") if filler in chunk else chunk
        if is_old_mac is None:
            is_old_mac = b"\r" in chunk and chunk.count(b"\r", 0, 2**16) > 2 * (
                chunk.count(b"\n", 0, 2**16) + 1
            )
        if is_old_mac or (not ready and b"\n" not in chunk and b"\r" in chunk[:-1]):
            chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        end = chunk.rfind(b"\n") + 1
        if end:
            if ready:
                yield ready
            is_whole = not rest and end == len(chunk)  # as in most files, which then need no copy
            ready, rest = chunk if is_whole else b"".join([rest, memoryview(chunk)[:end]]), b""
            _refuse_long_lines(ready)
        rest += chunk[end:]
        _refuse_long_lines(rest)
    if ready or rest:
        yield ready + rest


def _refuse_long_lines(block: bytes) -> None:
    start = 0
    while len(block) - start > MAX_LINE_BYTES:
        if not (start := block.rfind(b"\n", start, start + MAX_LINE_BYTES + 1) + 1):
            raise FileError(
                f"a line is longer than the limit of {MAX_LINE_BYTES // 2**20} MB. "
                "Export it as a table, with a row for each time."
            )
