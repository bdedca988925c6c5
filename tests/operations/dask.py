"""A real Dask scheduler and its workers on this machine, started as the manual says."""

import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

from distributed import Client

from tests.assets.live import free_port

DASK = Path(sys.executable).with_name("dask")
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def cluster(folder, workers):
    port, processes = free_port(), []
    address = f"tcp://127.0.0.1:{port}"
    single = ["--nthreads", "1", "--no-nanny", "--memory-limit", "0"]
    calls = [["scheduler", "--port", str(port)], *[["worker", address, *single]] * workers]
    try:
        with (folder / "dask.log").open("w") as log:
            for call in calls:
                processes.append(subprocess.Popen([DASK, *call, *LOCAL], cwd=folder, stderr=log))
        with Client(address, timeout=120, set_as_default=False) as client:
            if workers:
                client.wait_for_workers(workers, timeout=120)
        yield SimpleNamespace(address=address, scheduler=processes[0], workers=processes[1:])
    finally:
        for process in processes:
            process.kill()
            process.wait()
