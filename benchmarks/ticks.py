"""A tick (one daily run) that can be measured again and again on the same store."""

import re
from collections.abc import Callable, Iterable
from datetime import date
from pathlib import Path

from benchmarks.measure import command
from geo_pipeline.simulate.write import simulate

# The last day of every network. It has a drill, and refits only the consumption models.
LAST = date(2024, 6, 13)
# The models that are active on that day were fitted on this one.
REFIT_DAY = date(2024, 6, 10)
REFITTED_MODELS = ("spatial", "detector", "autoencoder", "forecaster")
# The seconds of a command, and the peak GB of its largest process.
Cost = tuple[float, float]


def solar(folder: Path, sites: int, days: int, *settings: str) -> Path:
    """Return the file of a simulated solar network, which is written if it does not exist."""
    if not (path := folder / "network.toml").exists():
        simulate(folder, "solar", sites, days, seed=0, last_day=LAST)
        # The first release knows no prices.
        text = re.sub(r"(?m)^(price|currency) = .*\n", "", path.read_text())
        path.write_text("\n".join([f"end = {LAST}", *settings, text]))
    return path


def fill_once(path: Path, fill: Callable[[], object]) -> None:
    """Fill the network's store, unless an earlier call has done that."""
    if not (ready := path.parent / "ready").exists():
        fill()
        ready.touch()


def undo_last_day(path: Path, grown: Iterable[Path], *, refits: bool = False) -> None:
    """Delete the results of the day LAST, and let files grow by a copy of their last line.

    With `refits`, also delete what a refit day makes.
    """
    patterns = [f"*/*/{LAST}.*"]
    if refits:
        patterns += ["models/candidates/*", *(f"models/{m}/{REFIT_DAY}.*" for m in REFITTED_MODELS)]
    store = path.parent / "store"
    for folder in (store, *store.glob("blocks/*")):
        for file in {file for pattern in patterns for file in folder.glob(pattern)}:
            file.unlink()
    for file in grown:
        with file.open("rb+") as stream:
            stream.seek(max(file.stat().st_size - 1000, 0))
            stream.write(stream.readlines()[-1])


def measure_tick(
    path: Path,
    grown: Iterable[Path],
    *,
    refits: bool = False,
    run: Callable[..., Cost] = command,
) -> Cost:
    """Return the cost of a tick that reads the `grown` files again and computes the day LAST."""
    undo_last_day(path, grown, refits=refits)
    run("query", path, "SELECT 1")  # takes that day out of the warehouse
    return run("run", path)
