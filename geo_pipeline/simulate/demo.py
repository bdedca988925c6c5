"""The network of the `demo` command: a small simulated solar fleet."""

from pathlib import Path

from filelock import FileLock

from geo_pipeline.errors import InputError
from geo_pipeline.simulate.write import HEADLINE, simulate
from geo_pipeline.text.encoding import read_text

DEMO_FOLDER = Path("demo")
SITES, DEMO_DAYS, SEED = 6, 70, 0
# The `demo` command runs this many of the last days. The earlier days serve as history.
DEMO_DAYS_RUN = 14


def demo_network(folder: Path) -> Path:
    """Return the path of the demo's network file. Simulate the network if it does not exist."""
    network_file = folder / "network.toml"
    if not network_file.exists():
        # The webserver and the daemon may get here at the same time.
        lock = folder.absolute().with_name(f".{folder.absolute().name}.lock")
        lock.parent.mkdir(parents=True, exist_ok=True)
        try:
            with FileLock(lock):
                if not network_file.exists():
                    simulate(folder, "solar", SITES, DEMO_DAYS, SEED)
        finally:
            lock.unlink(missing_ok=True)
    if HEADLINE not in read_text(network_file):
        raise InputError(
            f"{folder} holds a network of your own. Choose another folder for the demo."
        )
    return network_file
