"""The gzip format."""

import gzip
import zlib
from typing import IO, cast

from geo_pipeline.ingest.formats.content import Content
from geo_pipeline.ingest.formats.interface import FileFormat, PackedFile


class GzipFormat(FileFormat):
    """One compressed file of any format. It is unpacked while it is read."""

    description = "gzip"
    damage_errors = (EOFError, zlib.error, gzip.BadGzipFile)
    is_compressed = True

    def matches(self, content: Content) -> bool:
        return content.head.startswith(b"\x1f\x8b")

    def members(self, content: Content) -> list[PackedFile]:
        def unpack() -> IO[bytes]:
            content.stream.seek(0)
            return cast("IO[bytes]", gzip.GzipFile(fileobj=content.stream, mode="rb"))

        return [PackedFile(None, unpack)]
