"""The format of CSV files and other text with a row in each line."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from geo_pipeline.ingest.formats.content import Content
from geo_pipeline.ingest.formats.decoding import DecodedLines
from geo_pipeline.ingest.formats.interface import FileFormat, FileTable, ReadOptions
from geo_pipeline.ingest.formats.text_blocks import text_blocks
from geo_pipeline.ingest.formats.unsupported import refuse_unsupported

# After a block of at least this size, a second thread reads the next block.
MIN_READ_AHEAD_BYTES = 2**22


class TextFormat(FileFormat):
    """Tables in any encoding and with any delimiter. It takes what no other format matches."""

    description = "text"
    is_fallback = True

    def matches(self, content: Content) -> bool:
        return True

    def tables(self, content: Content, options: ReadOptions) -> Iterator[FileTable]:
        refuse_unsupported(content)
        lines = DecodedLines(content.chunks(), options.encoding, options.hints.names)
        yield FileTable(
            text_blocks(_read_ahead(iter(lines)), options.hints),
            is_text=True,
            detail=lambda: (lines.encoding or "utf-8").removesuffix("-sig"),
        )


def _read_ahead(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Yield the blocks, and read, unpack and decode the next block while the caller parses one."""
    block, reader = next(blocks, None), ThreadPoolExecutor(1)
    try:
        while block is not None and len(block) >= MIN_READ_AHEAD_BYTES:
            following = reader.submit(next, blocks, None)
            yield block
            block = following.result()
    finally:
        # Waiting could deadlock when the garbage collector closes this generator.
        reader.shutdown(wait=False)
    if block is not None:
        yield block
        yield from blocks
