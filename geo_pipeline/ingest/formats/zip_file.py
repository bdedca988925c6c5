"""The zip format."""

import lzma
import zipfile
import zlib
from functools import partial
from typing import IO

from geo_pipeline.ingest.file_errors import FileError
from geo_pipeline.ingest.formats.content import CANNOT_UNPACK, Content
from geo_pipeline.ingest.formats.interface import FileFormat, PackedFile


class ZipFormat(FileFormat):
    """An archive of files of any format."""

    description = "zip"
    damage_errors = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
    is_compressed = True
    archive_suffixes = (".zip",)

    def matches(self, content: Content) -> bool:
        return content.head.startswith(b"PK\x03\x04")

    def members(self, content: Content) -> list[PackedFile]:
        """Return the files in order of name, without hidden files and those that macOS adds."""
        try:
            archive = zipfile.ZipFile(content.seekable())
        except (ValueError, NotImplementedError) as error:
            raise zipfile.BadZipFile from error
        return [
            PackedFile(entry.filename, partial(_open_entry, archive, entry), entry.file_size)
            for entry in sorted(archive.infolist(), key=lambda entry: entry.filename)
            if not entry.filename.startswith("__MACOSX/")
            and not entry.filename.endswith("/")
            and not entry.filename.rpartition("/")[2].startswith(".")
        ]


def _open_entry(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> IO[bytes]:
    try:
        return archive.open(entry)
    except (RuntimeError, ValueError):
        raise FileError(CANNOT_UNPACK) from None
