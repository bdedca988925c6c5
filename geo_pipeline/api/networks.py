"""A network's runs and tables, from Python."""

import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from os import PathLike
from pathlib import Path

import polars as pl

from geo_pipeline.engine.workspace import open_workspace
from geo_pipeline.errors import InputError, RunError
from geo_pipeline.operations.publish import publish_results
from geo_pipeline.store.store import Store
from geo_pipeline.store.warehouse import query, whole_table

Place = str | PathLike[str]
# The progress of a run is indented; its other lines on stderr say what went wrong.
PROGRESS = "  "


def open_network(path: Place, *, store: Place | None = None) -> "OpenNetwork":
    """Check a network file, or the network.toml of a folder. `store` is as `--store`."""
    work = open_workspace(Path(path), Path(store) if store else None)
    return OpenNetwork(work.network.path.absolute(), work.store.folder)


@dataclass(frozen=True)
class OpenNetwork:
    """Each call reads the network file anew."""

    _path: Path
    _store: Path

    def run(
        self,
        first: date | str | None = None,
        last: date | str | None = None,
        *,
        stages: Sequence[str] | None = None,
    ) -> None:
        """As `geo-pipeline run`. Raises InputError for a mistake, and RunError if the run fails."""
        names = stages if stages is None or isinstance(stages, str) else ",".join(stages)
        options = {"from": first, "to": last, "stages": names, "store": self._store}
        words = [f"--{name}={value}" for name, value in options.items() if value is not None]
        # In a process of its own, since Dagster's steps would import a script's main module again.
        call = [sys.executable, "-P", "-m", "geo_pipeline", "run", str(self._path), *words]
        said = []
        with subprocess.Popen(
            call, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        ) as process:
            for line in process.stdout or ():
                print(line, end="", flush=True)
                said.append(line)
        if process.returncode:
            cause = "".join(line for line in said if not line.startswith((PROGRESS, "Running ")))
            raise (InputError if process.returncode == 2 else RunError)(cause.strip())

    def table(self, name: str) -> pl.DataFrame:
        """All rows of one table of the warehouse."""
        return whole_table(self._published(), name)

    def query(self, sql: str) -> pl.DataFrame:
        """The result of a DuckDB query, which cannot change the warehouse."""
        return query(self._published(), sql)

    def _published(self) -> Store:
        work = open_workspace(self._path, self._store)
        publish_results(work)
        return work.store
