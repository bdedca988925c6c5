"""Running a network and reading its tables from Python."""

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

AnyPath = str | PathLike[str]
# A run indents its progress lines. An error message leaves those lines out.
PROGRESS_INDENT = "  "


def open_network(path: AnyPath, *, store: AnyPath | None = None) -> "OpenNetwork":
    """Return the network of a network file, after checking the file.

    `path` may also be a folder that holds a network.toml. `store` is the same as `--store`.
    """
    work = open_workspace(Path(path), Path(store) if store else None)
    return OpenNetwork(work.network.path.absolute(), work.store.folder)


@dataclass(frozen=True)
class OpenNetwork:
    """A network that can be run and queried. Each call reads the network file again."""

    _path: Path
    _store: Path

    def run(
        self,
        first: date | str | None = None,
        last: date | str | None = None,
        *,
        stages: Sequence[str] | None = None,
    ) -> None:
        """Run the pipeline, like `geo-pipeline run`.

        A wrong call, setting or file raises InputError. A failed run raises RunError.
        """
        names = stages if stages is None or isinstance(stages, str) else ",".join(stages)
        options = {"from": first, "to": last, "stages": names, "store": self._store}
        flags = [f"--{name}={value}" for name, value in options.items() if value is not None]
        # Use a separate process. Otherwise Dagster's steps would import the user's script again.
        call = [sys.executable, "-P", "-m", "geo_pipeline", "run", str(self._path), *flags]
        output = []
        with subprocess.Popen(
            call, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        ) as process:
            for line in process.stdout or ():
                print(line, end="", flush=True)
                output.append(line)
        if process.returncode:
            cause = "".join(
                line for line in output if not line.startswith((PROGRESS_INDENT, "Running "))
            )
            raise (InputError if process.returncode == 2 else RunError)(cause.strip())

    def table(self, name: str) -> pl.DataFrame:
        """Return all rows of one table of the warehouse."""
        return whole_table(self._published_store(), name)

    def query(self, sql: str) -> pl.DataFrame:
        """Return the result of a DuckDB query. The query cannot change the warehouse."""
        return query(self._published_store(), sql)

    def _published_store(self) -> Store:
        work = open_workspace(self._path, self._store)
        publish_results(work)
        return work.store
