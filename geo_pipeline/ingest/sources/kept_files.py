"""Read the files that have changed, and keep the archive up to date with them."""

import os
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from geo_pipeline.config.network import Network
from geo_pipeline.ingest.aggregate.sorted_samples import LoadSamples
from geo_pipeline.ingest.parse.file_report import FileReport
from geo_pipeline.ingest.sources.archive import Archive, Change, Copy
from geo_pipeline.ingest.sources.files import DiskFile, find_copies, find_files, find_originals
from geo_pipeline.ingest.sources.pruning import ReadFile, redundant_copies, replaced_copies
from geo_pipeline.ingest.sources.read_files import SaveSamples, read_changed_files
from geo_pipeline.store.recipe import fingerprint_of
from geo_pipeline.weather.places import places_of

# Raise this number when a change of the code gives other samples or hours for the same files.
VERSION = 6


def file_fingerprints(network: Network, files: Collection[DiskFile]) -> dict[str, str]:
    """Return a fingerprint for each file's key, without opening any file.

    A fingerprint covers the file's size and times, and all settings that its samples depend on.
    """
    sources = source_fingerprints(network)
    return {file.key: fingerprint_of(sources[file.number], file.state) for file in files}


def source_fingerprints(network: Network) -> list[str]:
    """Return a fingerprint of all settings that the samples of each source depend on."""
    settings = network.settings.model_dump(include={"timezone", "sites", "variables"})
    shared = fingerprint_of(VERSION, settings, network.sites.ids)
    sources = [fingerprint_of(shared, source.model_dump()) for source in network.settings.sources]
    if network.fetched_variables:
        sources[-1] = fingerprint_of(sources[-1], places_of(network.sites))
    return sources


def files_for_next_run(
    network: Network, store_folder: Path, fetched_in: Path | None = None
) -> list[DiskFile]:
    """Return the files and versions that a run would read now. The archive does not change.

    `fetched_in` is the store that has the rows of the databases, if that is another store.
    """
    archive = Archive(store_folder)
    files = find_files(network, archive.copies, store_folder, fetched_in)
    for name, path in _originals(files).items():
        with suppress(OSError):
            archive.assume_kept(name, path)
    return find_files(network, archive.copies, store_folder, fetched_in)


def copy_present_files(network: Network, store_folder: Path, archive: Archive) -> set[str]:
    """Return the names of the files that are present, after updating their copies."""
    originals = _originals(find_originals(network, store_folder))
    for name, path in originals.items():
        archive.keep(name, path)
    return set(originals)


def _originals(files: Collection[DiskFile]) -> dict[str, Path]:
    """Return the paths of the files of which the archive keeps copies, by their names."""
    return {file.outer_name: file.path for file in files if file.is_kept}


@dataclass
class KeptFiles:
    """One update. `known` has the fingerprint and the report of each file at the last update.

    With `keeps` false, the same files are read, but the archive does not change.
    """

    network: Network
    store_folder: Path
    known: Mapping[str, tuple[str, FileReport]]
    keeps: bool
    files: dict[str, DiskFile] = field(default_factory=dict, init=False)
    fingerprints: dict[str, str] = field(default_factory=dict, init=False)
    reports: dict[str, FileReport] = field(default_factory=dict, init=False)

    def update(self, save: SaveSamples, load: LoadSamples) -> None:
        """Fill in `files`, `fingerprints` and `reports`. `save` gets the samples that are read."""
        archive = Archive(self.store_folder)
        self._use(find_files(self.network, archive.copies, self.store_folder))
        self.reports = {
            key: report
            for key, (fingerprint, report) in self.known.items()
            if fingerprint == self.fingerprints.get(key)
        }
        changes = self._copy_changed(archive)

        def read() -> None:
            self._list_copies_again(archive)
            self._read(save)
            self._read_copies_of_moving_files(archive, changes, save)

        read()
        if self.keeps:
            self._prune(archive, changes, load, read)

    def _use(self, files: Collection[DiskFile]) -> None:
        before, self.fingerprints = self.fingerprints, file_fingerprints(self.network, files)
        self.files = {file.key: file for file in files}
        self.reports = {
            key: report
            for key, report in self.reports.items()
            if before[key] == self.fingerprints.get(key)
        }

    def _copy_changed(self, archive: Archive) -> dict[str, Change]:
        """Return how each changed file differs from its last copy, after copying it."""
        unread = _originals([f for key, f in self.files.items() if key not in self.reports])
        changes = {}
        for name, path in _originals(self.files.values()).items():
            # A file without permission is reported when it is read.
            if not os.access(path, os.R_OK):
                continue
            with suppress(FileNotFoundError):
                if not self.keeps and name in unread:
                    archive.assume_kept(name, path)
                elif self.keeps and (name in unread or not archive.has_whole_copy(name, path)):
                    changes[name] = archive.keep(name, path)
        return changes

    def _list_copies_again(self, archive: Archive) -> None:
        """Update the list of copies. An original that has just appeared waits for the next run."""
        originals = [file for file in self.files.values() if not file.copy]
        present = {file.outer_name for file in originals if file.is_kept}
        copies = find_copies(self.network, archive.copies, present)
        self._use(sorted([*originals, *copies], key=lambda file: (file.number, file.name)))

    def _read(self, save: SaveSamples) -> None:
        reports = read_changed_files(self.network, list(self.files.values()), self.reports, save)
        self.reports = {report.key: report for report in reports}

    def _read_copies_of_moving_files(
        self, archive: Archive, changes: Collection[str], save: SaveSamples
    ) -> None:
        """Read the copy of each file that changed after it was copied, so that both agree."""
        moving = {
            key: replace(file, path=copy.path)
            for key, file in self.files.items()
            if file.is_kept
            and file.outer_name in changes
            and (copy := archive.latest(file.outer_name))
            and file.path != copy.path
            and file.has_changed()
        }
        if moving:
            self.files |= moving
            self.reports = {key: r for key, r in self.reports.items() if key not in moving}
            self._read(save)

    def _prune(
        self,
        archive: Archive,
        changes: Mapping[str, Change],
        load: LoadSamples,
        read: Callable[[], None],
    ) -> None:
        rewritten = {
            key
            for key, file in self.files.items()
            if not file.copy and changes.get(file.outer_name) == "rewritten"
        }
        useless = self._useless_copies()
        replaced = replaced_copies(self._with_copies(), rewritten, load)
        for copy in useless:
            archive.delete(copy)
        for copy in replaced:
            archive.make_earlier(copy, is_replaced=True)
        if useless or replaced:
            read()
        # New settings alone delete nothing, because they may be wrong.
        changed = {
            key
            for key, file in self.files.items()
            if (
                self._is_new_copy(key)
                if file.copy
                else changes.get(file.outer_name, "same") != "same"
            )
        }
        if redundant := list(redundant_copies(self._with_copies(), changed, load)):
            for copy in redundant:
                archive.delete(copy)
            read()

    def _with_copies(self) -> list[ReadFile]:
        return [(self.reports[key], file.copy) for key, file in self.files.items()]

    def _is_new_copy(self, key: str) -> bool:
        """Return whether this copy gave no readings at the last update, as it was not in use."""
        before = self.known[key][1] if key in self.known else None
        return before is None or not before.is_copy or not before.rows

    def _useless_copies(self) -> set[Copy]:
        """Return the copies of empty and damaged files that have just been removed or rewritten."""
        originals = [report for _, report in self.known.values() if not report.is_copy]
        was_useless = {report.outer_file for report in originals}
        was_useless -= {report.outer_file for report in originals if report.may_have_readings}
        useless, useful = set[Copy](), set[Copy]()
        for key, file in self.files.items():
            if file.copy:
                report, before = self.reports[key], self.known.get(key)
                is_new = before is None or not before[1].is_copy
                is_sure = not report.failures or (is_new and file.outer_name in was_useless)
                (useless if is_sure and not report.may_have_readings else useful).add(file.copy)
        return useless - useful
