"""The formats that compress one file of any format: gzip, bzip2 and xz."""

import bz2
import gzip
import lzma
import re
import zlib
from abc import abstractmethod
from typing import IO, ClassVar, cast

from geo_pipeline.ingest.formats.content import Content
from geo_pipeline.ingest.formats.interface import FileFormat, PackedFile


class CompressedFormat(FileFormat):
    """One compressed file. It is unpacked while it is read."""

    signature: ClassVar[bytes]
    is_compressed = True

    def matches(self, content: Content) -> bool:
        return re.match(self.signature, content.head) is not None

    def members(self, content: Content) -> list[PackedFile]:
        def unpack() -> IO[bytes]:
            content.stream.seek(0)
            return cast("IO[bytes]", self.unpacked(content.stream))

        return [PackedFile(None, unpack)]

    @abstractmethod
    def unpacked(self, stream: IO[bytes]) -> object:
        """Return a stream of the unpacked bytes."""


class GzipFormat(CompressedFormat):
    """A gzip file."""

    description, signature = "gzip", rb"\x1f\x8b"
    damage_errors = (EOFError, zlib.error, gzip.BadGzipFile)

    def unpacked(self, stream: IO[bytes]) -> object:
        return gzip.GzipFile(fileobj=stream, mode="rb")


class Bzip2Format(CompressedFormat):
    """A bzip2 file."""

    description, signature = "bzip2", rb"BZh[1-9]1AY&SY"
    damage_errors = (EOFError, OSError)

    def unpacked(self, stream: IO[bytes]) -> object:
        return bz2.BZ2File(stream)


class XzFormat(CompressedFormat):
    """An xz file."""

    description, signature = "xz", rb"\xfd7zXZ\x00"
    damage_errors = (EOFError, lzma.LZMAError)

    def unpacked(self, stream: IO[bytes]) -> object:
        return lzma.LZMAFile(stream)
