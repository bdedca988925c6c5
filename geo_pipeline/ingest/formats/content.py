"""What is inside a file, told by its first bytes and not by its name."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Literal

from geo_pipeline.ingest import file_errors
from geo_pipeline.ingest.file_errors import FileError

CHUNK_BYTES = 16 * 2**20
DEEPEST = 3
GZIP, ZIP, PARQUET, OLD_EXCEL = b"\x1f\x8b", b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0"
WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "META-INF/manifest.xml"}


@dataclass(frozen=True)
class Content:
    """`member` is its path inside archives, and `packing` names those. `chunks` is read once."""

    kind: Literal["text", "Parquet", "workbook"]
    member: tuple[str, ...]
    packing: tuple[str, ...]
    chunks: Iterator[bytes]


class Allowance:
    """How much more one file may unpack to."""

    def __init__(self, packed: int) -> None:
        by_ratio = max(packed * file_errors.MOST_PACKING, file_errors.ALWAYS_UNPACKED)
        self._left = self._most = min(by_ratio, file_errors.MOST_UNPACKED)

    def check(self, size: int) -> None:
        if size > self._left:
            raise FileError(
                f"it unpacks to over {self._most / 2**20:,.0f} MB, the limit for a file of its "
                "size. If these are readings, unpack or split it."
            )

    def spend(self, size: int) -> None:
        self.check(size)
        self._left -= size


def contents_of(file: Path | bytes, member: str | None = None) -> Iterator[Content]:
    """The file itself, or what is packed in it; with `member`, only that one of an archive."""
    with _damage(), io.BytesIO(file) if isinstance(file, bytes) else file.open("rb") as stream:
        size = len(file) if isinstance(file, bytes) else file.stat().st_size
        if size > file_errors.MOST_UNPACKED:
            most = file_errors.MOST_UNPACKED // 2**30
            raise FileError(f"it is larger than the limit of {most} GB. Split it.")
        if member is None:
            yield from _unpack(stream, (), (), Allowance(size))
        else:
            with zipfile.ZipFile(stream) as archive, _member(archive, member) as inner:
                yield from _unpack(inner, (), ("zip",), Allowance(size))


def members_of(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """By name, without folders and what macOS adds."""
    return sorted(
        (
            member
            for member in archive.infolist()
            if not member.filename.startswith("__MACOSX/")
            and not member.filename.endswith("/")
            and not PurePosixPath(member.filename).name.startswith(".")
        ),
        key=lambda member: member.filename,
    )


def whole(chunks: Iterator[bytes]) -> bytes:
    held = io.BytesIO()
    for chunk in chunks:
        if held.write(chunk) and held.tell() > file_errors.MOST_HELD:
            most = file_errors.MOST_HELD // 2**30
            raise FileError(f"it is larger than the limit of {most} GB for its kind. Split it.")
    return held.getvalue()


@contextmanager
def _damage() -> Iterator[None]:
    try:
        yield
    except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile):
        raise FileError("it is damaged or cut short. Copy or export it again.") from None
    except OSError as error:
        raise FileError(f"{error.strerror or error}. Check the file and its permissions.") from None


def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo | str) -> IO[bytes]:
    try:
        return archive.open(member)
    except (RuntimeError, KeyError, ValueError):
        raise FileError("it has a password, or is packed in an unusual way. Unpack it.") from None


def _chunks(stream: IO[bytes] | gzip.GzipFile, allowance: Allowance | None) -> Iterator[bytes]:
    with _damage():
        while chunk := stream.read(CHUNK_BYTES):
            if allowance:
                allowance.spend(len(chunk))
            yield chunk


def _unpack(
    stream: IO[bytes] | gzip.GzipFile,
    member: tuple[str, ...],
    packing: tuple[str, ...],
    allowance: Allowance,
) -> Iterator[Content]:
    if len(packing) > DEEPEST:
        raise FileError(f"it is packed more than {DEEPEST} times over. Unpack it.")
    start = stream.read(512)
    stream.seek(0)
    chunks = _chunks(stream, allowance if packing else None)
    if start.startswith(GZIP):
        inner = gzip.GzipFile(fileobj=stream, mode="rb")
        yield from _unpack(inner, member, (*packing, "gzip"), allowance)
    elif start.startswith(ZIP):
        seekable = io.BytesIO(whole(chunks)) if packing else stream
        yield from _unzip(seekable, member, packing, allowance)
    elif start[257:262] == b"ustar":
        raise FileError("it is a tar archive. Unpack it, or pack the files as zip.")
    elif start.startswith((PARQUET, OLD_EXCEL)):
        yield Content("Parquet" if start[:4] == PARQUET else "workbook", member, packing, chunks)
    else:
        yield Content("text", member, packing, chunks)


def _unzip(
    stream: IO[bytes] | gzip.GzipFile,
    member: tuple[str, ...],
    packing: tuple[str, ...],
    allowance: Allowance,
) -> Iterator[Content]:
    try:
        archive = zipfile.ZipFile(stream)
    except (ValueError, NotImplementedError) as error:
        raise zipfile.BadZipFile from error
    members = members_of(archive)
    if len(members) > file_errors.MOST_MEMBERS:
        raise FileError(f"it holds over {file_errors.MOST_MEMBERS:,} files. Split it.")
    allowance.check(size := sum(each.file_size for each in members))
    if WORKBOOK_MEMBERS & {each.filename for each in members}:
        if size > file_errors.MOST_HELD:
            raise FileError("the workbook unpacks to over 1 GB. Split it, or save it as CSV.")
        stream.seek(0)
        yield Content("workbook", member, packing, _chunks(stream, None))
        return
    for each in members:
        with _member(archive, each) as inner:
            yield from _unpack(inner, (*member, each.filename), (*packing, "zip"), allowance)
