"""What a worker process needs: a way to open the step's workspace, and to end with its parent."""

import multiprocessing
import os
import threading
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Self

from geo_pipeline.config.network import load_network
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.errors import InputError
from geo_pipeline.store.migrations import open_store

_opened = threading.local()


@dataclass(frozen=True)
class WorkspaceHandle:
    """The paths and times from which another process opens the same workspace."""

    network_file: Path
    store: Path
    now: datetime
    opened_at: float

    @classmethod
    def of(cls, work: Workspace) -> Self:
        """Return the handle of a workspace."""
        return cls(work.network.path.absolute(), work.store.folder, work.now, work.opened_at)

    def workspace(self) -> Workspace:
        """Return the workspace. A thread opens it only once for each step."""
        if getattr(_opened, "handle", None) != self:
            for path in (self.network_file, self.store):
                if not path.exists():
                    raise InputError(
                        f"A worker cannot see {path}. Give every machine the network's folder "
                        "and the store under the same paths."
                    )
            network, store = load_network(self.network_file), open_store(self.store)
            _opened.work = Workspace(network, store, self.now, opened_at=self.opened_at)
            _opened.handle = self
        return _opened.work


@cache
def exit_with_parent() -> None:
    """Make this process exit when its parent ends, so that a killed run leaves no process."""
    if parent := multiprocessing.parent_process():

        def wait_and_exit() -> None:
            parent.join()
            os._exit(1)

        threading.Thread(target=wait_and_exit, daemon=True).start()
