"""The tar format."""

import tarfile
import tempfile
import weakref
from collections.abc import Hashable
from functools import partial
from itertools import islice
from typing import IO, cast

from geo_pipeline.ingest.formats.content import Content
from geo_pipeline.ingest.formats.interface import FileFormat, PackedFile
from geo_pipeline.ingest.formats.size_limits import MAX_MEMBERS

# The members of the archive that was read last, by its identity. A tar archive has no index, so
# without this the whole archive would be read again for each member.
_LAST_ARCHIVE: dict[Hashable, list[PackedFile]] = {}


class TarFormat(FileFormat):
    """An archive of files of any format. No member is extracted, and no link is followed."""

    description = "tar"
    damage_errors = (tarfile.TarError, ValueError, OverflowError, RecursionError)
    archive_suffixes = (".tar.gz", ".tar.bz2", ".tar.xz", ".tgz", ".tar")

    def matches(self, content: Content) -> bool:
        return content.head[257:262] == b"ustar"

    def members(self, content: Content) -> list[PackedFile]:
        """Return the files in order of name. Of two files with one name, the later one counts."""
        if content.identity is None:
            return _members_of(content)
        if content.identity not in _LAST_ARCHIVE:
            members = _members_of(content)
            _LAST_ARCHIVE.clear()
            _LAST_ARCHIVE[content.identity] = members
        return _LAST_ARCHIVE[content.identity]


def _members_of(content: Content) -> list[PackedFile]:
    unpacked = _UnpackedArchive(content)
    entries = list(
        islice(tarfile.TarFile(fileobj=unpacked.file, errors="replace"), MAX_MEMBERS + 1)
    )
    content.budget.check_members([entry.size for entry in entries])
    files = {entry.name.removeprefix("./"): entry for entry in entries if entry.isfile()}
    return [
        PackedFile(name, partial(unpacked.open, files[name]), files[name].size)
        for name in sorted(files)
        if not name.rpartition("/")[2].startswith(".")
    ]


class _UnpackedArchive:
    """A temporary copy of an archive. It is deleted when none of its members is in use."""

    def __init__(self, content: Content) -> None:
        self.file = tempfile.NamedTemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self.file.close)
        self.file.writelines(content.chunks())
        self.file.seek(0)

    def open(self, entry: tarfile.TarInfo) -> IO[bytes]:
        """Return a member's bytes, in a stream that shares nothing with other members."""
        archive = tarfile.TarFile(self.file.name)
        weakref.finalize(member := archive.extractfile(entry), archive.close)
        return cast("IO[bytes]", member)
