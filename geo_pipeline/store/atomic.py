"""Atomic writes: a file has either its old content or all of its new content."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# A glob pattern for the files that `replacing` writes.
TEMPORARY_FILES = f".*.{'[0-9a-f]' * 32}.tmp*"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path beside `path`. It replaces `path` if the block raises no error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name[:40]}.{uuid.uuid4().hex}.tmp")
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(path)
    except OSError as error:
        error.filename = error.filename or path  # the error for a full disk has no file name
        raise
    finally:
        temporary.unlink(missing_ok=True)


def write_atomically(path: Path, data: bytes) -> None:
    """Write the bytes to a temporary file, and rename that file to `path`."""
    with replacing(path) as temporary:
        temporary.write_bytes(data)
