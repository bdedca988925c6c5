"""Read the tables of a file in any registered format, unpacking it where necessary."""

import io
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace

from geo_pipeline.config.registry import FORMATS
from geo_pipeline.ingest.file_errors import FileError
from geo_pipeline.ingest.formats.content import CANNOT_UNPACK, DAMAGED, Content, as_file_errors
from geo_pipeline.ingest.formats.interface import FileFormat, FileTable, PackedFile, ReadOptions
from geo_pipeline.ingest.formats.layout import LayoutHints
from geo_pipeline.ingest.formats.size_limits import MAX_PACKING_DEPTH, UnpackBudget
from geo_pipeline.ingest.source_file import ByteSource

__all__ = ["FileTable", "archive_suffixes", "is_compressed", "member_names", "read_tables"]


def read_tables(
    file: ByteSource,
    hints: LayoutHints,
    *,
    member: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Iterator[FileTable]:
    """Yield the tables of a file, or only those of one `member` of an archive.

    Raises FileError if the file cannot be read. Reading a table's blocks may also raise it.
    """
    options = ReadOptions(hints, encoding, sheet)
    with _open_file(file) as content:
        if member is None:
            yield from _tables_in(content, options)
        else:
            yield from _tables_of_member(content, member, options)


def _tables_of_member(content: Content, member: str, options: ReadOptions) -> Iterator[FileTable]:
    with _open_archive(content) as (archive, file_format, members):
        found = (each for each in members if f"{member}/".startswith(f"{each.name}/"))
        if (packed := max(found, key=lambda each: len(each.name or ""), default=None)) is None:
            raise FileError(CANNOT_UNPACK)
        with _open_member(archive, file_format, packed) as inner:
            if packed.name == member:
                # The caller's name for the file already ends in the member's name.
                yield from _tables_in(replace(inner, member=()), options)
            else:
                yield from _tables_of_member(inner, member.removeprefix(f"{packed.name}/"), options)


def member_names(file: ByteSource, levels: int = 1) -> list[str]:
    """Return the names of the files in an archive. Raises FileError if it is not readable.

    With more than one level, these are the paths of the files in the archives inside it.
    """
    with _open_file(file) as content:
        return list(_member_names(content, levels))


def _member_names(content: Content, levels: int) -> Iterator[str]:
    with _open_archive(content) as (archive, file_format, members):
        for packed in members:
            if packed.name and levels == 1:
                yield packed.name
            elif packed.name and packed.name.lower().endswith(tuple(archive_suffixes())):
                with _open_member(archive, file_format, packed) as inner:
                    yield from (f"{packed.name}/{n}" for n in _member_names(inner, levels - 1))


def archive_suffixes() -> list[str]:
    """Return the file endings after which a source's path may name a member, such as ".zip"."""
    return [suffix for file_format in _formats() for suffix in file_format.archive_suffixes]


def is_compressed(file: ByteSource) -> bool:
    """Return whether the file's format is already compressed."""
    with file.open("rb") as stream:
        return _format_of(Content(stream, UnpackBudget(0))).is_compressed


def _formats() -> list[FileFormat]:
    return sorted((each() for each in FORMATS.values()), key=lambda each: each.is_fallback)


def _format_of(content: Content) -> FileFormat:
    return next(file_format for file_format in _formats() if file_format.matches(content))


def _tables_in(content: Content, options: ReadOptions) -> Iterator[FileTable]:
    file_format = _format_of(content)
    formats = (file_format.description, *reversed(content.packing))
    with as_file_errors(file_format.damage_errors):
        for table in file_format.tables(content, options):
            member = (*content.member, table.sheet) if table.sheet else content.member
            yield replace(table, member=member, formats=formats)
        members = file_format.members(content)
    content.budget.check_members([packed.size for packed in members])
    for packed in members:
        with _open_member(content, file_format, packed) as inner:
            yield from _tables_in(inner, options)


@contextmanager
def _open_file(file: ByteSource) -> Iterator[Content]:
    with as_file_errors(), file.open("rb") as stream:
        size = stream.seek(0, os.SEEK_END)
        stream.seek(0)
        identity = None
        if isinstance(stream, io.BufferedReader):
            stat = os.fstat(stream.fileno())
            identity = stream.name, stat.st_ino, size, stat.st_mtime_ns, stat.st_ctime_ns
        yield Content(stream, UnpackBudget(size), identity=identity)


@contextmanager
def _open_member(outer: Content, file_format: FileFormat, packed: PackedFile) -> Iterator[Content]:
    errors = (*outer.damage_errors, *file_format.damage_errors)
    with as_file_errors(errors), packed.open() as stream:
        packing = (*outer.packing, file_format.description)
        if len(packing) > MAX_PACKING_DEPTH:
            raise FileError(f"it is packed more than {MAX_PACKING_DEPTH} times over. Unpack it.")
        member = outer.member if packed.name is None else (*outer.member, packed.name)
        identity = outer.identity and (*outer.identity, packed.name)
        yield Content(stream, outer.budget, member, packing, errors, identity)


@contextmanager
def _open_archive(content: Content) -> Iterator[tuple[Content, FileFormat, Sequence[PackedFile]]]:
    """Yield the archive's content, format and members, after undoing any compression around it."""
    with ExitStack() as stack:
        while True:
            file_format = _format_of(content)
            with as_file_errors(file_format.damage_errors):
                members = file_format.members(content)
            if len(members) != 1 or members[0].name is not None:
                break
            content = stack.enter_context(_open_member(content, file_format, members[0]))
        if not file_format.archive_suffixes:
            file_format, members = _try_archive_formats(content)
        yield content, file_format, members


def _try_archive_formats(content: Content) -> tuple[FileFormat, Sequence[PackedFile]]:
    """Return the format and members of an archive with unusual first bytes, like an empty zip."""
    for file_format in _formats():
        if file_format.archive_suffixes:
            with suppress(*file_format.damage_errors):
                return file_format, file_format.members(content)
    raise FileError(DAMAGED)
