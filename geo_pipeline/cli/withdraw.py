"""The `withdraw` command."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from geo_pipeline.cli.output import say
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.errors import InputError, suggest
from geo_pipeline.ingest.sources.archive import Archive, Copy
from geo_pipeline.ingest.sources.databases import fetched_path
from geo_pipeline.ingest.sources.kept_files import copy_present_files
from geo_pipeline.ingest.sources.ledger import ledger_path
from geo_pipeline.text.wording import command, count, first_few


def withdraw_files(work: Workspace, patterns: Sequence[str], *, undo: bool) -> None:
    """Move the archive's copies of these files out of use, or back into use, and print them."""
    if work.store.is_new:
        raise InputError(f"{work.store.folder} keeps no files yet.")
    with work.store.lock(ledger_path(work.store)):
        archive = Archive(work.store.folder)
        chosen = (_restore if undo else _withdraw)(work, archive, patterns)
    names = sorted({copy.name for copy in chosen})
    files = f"{count(len(names), 'file')}: {first_few(names)}"
    say(f"The withdrawn readings are in use again for {files}" if undo else f"Withdrew {files}")
    if not undo:
        say(f"To undo this: {command('withdraw', *work.command_arguments, *patterns, '--undo')}")
    say(f"To update the tables: {command('run', *work.command_arguments)}")


def _withdraw(work: Workspace, archive: Archive, patterns: Sequence[str]) -> set[Copy]:
    databases = {source.name for source in work.network.settings.sources if source.database_env}
    present = copy_present_files(work.network, work.store.folder, archive) - databases
    copies = [copy for versions in archive.copies.values() for copy in versions]
    chosen = set()
    for pattern in patterns:
        matching = _matching(work, copies, pattern, "keeps no file")
        gone = [copy for copy in matching if copy.version is not None or copy.name not in present]
        if not gone:
            raise InputError(
                f"{pattern}: the store keeps no reading that has left {matching[0].name}. "
                "First remove the file, or delete the rows from it."
            )
        chosen.update(gone)
    for copy in chosen:
        archive.withdraw(copy)
        if copy.name in databases and copy.version is None:
            fetched_path(work.store.folder, copy.name).unlink(missing_ok=True)
    return chosen


def _restore(work: Workspace, archive: Archive, patterns: Sequence[str]) -> set[Copy]:
    copies = [copy for versions in archive.withdrawn.values() for copy in versions]
    problem = "has no withdrawn file"
    chosen = {copy for pattern in patterns for copy in _matching(work, copies, pattern, problem)}
    for copy in chosen:
        archive.restore(copy)
    return chosen


def _matching(work: Workspace, copies: Sequence[Copy], pattern: str, problem: str) -> list[Copy]:
    """Return the copies that a path matches, from the network's folder or the current one."""
    folder, given = work.network.folder, pattern.replace("\\", "/")
    for path in (given, os.path.relpath(given, folder), Path(given).absolute()):
        parts = re.split(r"\*+", Path(os.path.normpath(path)).as_posix())
        matches = re.compile(".*".join(map(re.escape, parts)) + "(/.*)?", re.DOTALL).fullmatch
        if found := [copy for copy in copies if matches(copy.name) or copy.title == pattern]:
            return found
    names = sorted({copy.name for copy in copies})
    hint = suggest(pattern, names) if names else ""
    raise InputError(f"{pattern}: the store {problem} of this name. {hint}".strip())
