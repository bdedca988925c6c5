"""The demo's network: a small solar fleet."""

from pathlib import Path

from filelock import FileLock

from geo_pipeline.errors import InputError
from geo_pipeline.simulate.write import HEADLINE, simulate
from geo_pipeline.text.encoding import read_text

DEMO_FOLDER = Path("demo")
SITES, DEMO_DAYS, SEED = 6, 70, 0
DEMO_DAYS_RUN = 14


def demo_network(folder: Path) -> Path:
    """The demo's network file. It is simulated the first time, and then left as it is."""
    network_file = folder / "network.toml"
    if not network_file.exists():
        # The webserver and the daemon may both be first.
        lock = folder.absolute().with_name(f".{folder.absolute().name}.lock")
        lock.parent.mkdir(parents=True, exist_ok=True)
        try:
            with FileLock(lock):
                if not network_file.exists():
                    simulate(folder, "solar", SITES, DEMO_DAYS, SEED)
        finally:
            lock.unlink(missing_ok=True)
    if HEADLINE not in read_text(network_file):
        raise InputError(f"{folder} holds a network of your own. Give the demo a new folder.")
    return network_file
