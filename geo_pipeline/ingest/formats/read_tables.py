"""The tables in a file: one in plain text, and perhaps several in an archive or a workbook."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

from geo_pipeline.ingest.formats.content import Content, contents_of, whole
from geo_pipeline.ingest.formats.decoding import Lines
from geo_pipeline.ingest.formats.layout import LayoutHints
from geo_pipeline.ingest.formats.parquet import parquet_blocks
from geo_pipeline.ingest.formats.text_blocks import Block, text_blocks
from geo_pipeline.ingest.formats.workbook import sheets_of

WORTH_A_THREAD = 2**22


@dataclass(frozen=True)
class FileTable:
    """`member` is its path inside the file, ending in `sheet` if it is one.

    `blocks` is read once, and before the next table is asked for. After that, `form` says what
    kind of file it was.
    """

    member: tuple[str, ...]
    blocks: Iterator[Block]
    form: Callable[[], str]
    is_text: bool
    sheet: str | None = None


def read_tables(
    file: Path | bytes,
    hints: LayoutHints,
    *,
    member: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Iterator[FileTable]:
    for content in contents_of(file, member):
        if content.kind == "text":
            yield _text(content, hints, encoding)
        elif content.kind == "Parquet":
            blocks = parquet_blocks(whole(content.chunks))
            yield FileTable(content.member, blocks, _form(content, "Parquet"), is_text=False)
        else:
            for name, text in sheets_of(whole(content.chunks), sheet):
                rows = text_blocks([text], replace(hints, delimiter="\t"))
                form = _form(content, "a workbook")
                yield FileTable((*content.member, name), rows, form, is_text=False, sheet=name)


def _ahead(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Read, unpack and decode the next block while this one is being parsed."""
    block, reader = next(blocks, None), ThreadPoolExecutor(1)
    try:
        while block is not None and len(block) >= WORTH_A_THREAD:
            following = reader.submit(next, blocks, None)
            yield block
            block = following.result()
    finally:
        reader.shutdown(wait=False)  # waiting can deadlock when the garbage collector ends this
    if block is not None:
        yield block
        yield from blocks


def _form(content: Content, kind: str) -> Callable[[], str]:
    return lambda: " in ".join([kind, *reversed(content.packing)])


def _text(content: Content, hints: LayoutHints, encoding: str | None) -> FileTable:
    lines = Lines(content.chunks, encoding, hints.names)

    def form() -> str:
        return _form(content, f"text ({(lines.encoding or 'utf-8').removesuffix('-sig')})")()

    return FileTable(content.member, text_blocks(_ahead(iter(lines)), hints), form, is_text=True)
