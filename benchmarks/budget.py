"""The time and memory that the installed command may take on two cores.

    python -m benchmarks.budget

Exits with 1 if a budget is exceeded.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from datetime import date
from pathlib import Path

import psutil

from benchmarks.measure import on_two_cores
from geo_pipeline.network.calendar import DAY
from geo_pipeline.network.network import load_network

COMMAND = Path(sys.executable).with_name("geo-pipeline")
STEP_GB = 2
DEMO_SECONDS, TICK_SECONDS = 180, 60


def measure(*words: object) -> tuple[float, float]:
    """The seconds that a command takes, and the most GB that any one of its processes holds."""
    started, peak = time.monotonic(), 0
    with tempfile.TemporaryFile("w+") as log:
        process = psutil.Popen([COMMAND, *map(str, words)], stdout=log, stderr=subprocess.STDOUT)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, *(each.memory_info().rss for each in family))
            time.sleep(0.1)
        if process.returncode:
            log.seek(0)
            sys.exit(log.read())
    return time.monotonic() - started, peak / 1e9


def ticks(folder: Path) -> dict[str, tuple[float, float]]:
    """Daily ticks of ten sites with a year in the store: an ordinary one, and the dearest."""
    measure("simulate", folder, "--sites", 10, "--days", 400)
    network_file = folder / "network.toml"
    calendar = load_network(network_file).calendar
    refit = calendar.refit_day(calendar.start + 395 * DAY, every=28)
    before, after = refit - DAY, refit + DAY
    measure("run", network_file, "--from", before, "--to", before)

    def tick(today: date) -> tuple[float, float]:
        for path in folder.glob("*/*.csv"):
            path.touch()  # as new readings would, so that the files are read again
        return measure("run", network_file, "--from", today - DAY, "--to", today)

    dearest, ordinary = tick(refit), tick(after)
    return {"Daily tick of ten sites": ordinary, "The same, refitting every model": dearest}


def main() -> None:
    on_two_cores()
    os.environ.pop("DAGSTER_HOME", None)
    with tempfile.TemporaryDirectory() as scratch:
        rows = [("Demo", measure("demo", Path(scratch, "demo")), DEMO_SECONDS)]
        rows += [(work, cost, TICK_SECONDS) for work, cost in ticks(Path(scratch, "ten")).items()]
    print("| Work | Seconds | Budget | Largest step, GB | Budget |\n|---|---|---|---|---|")
    for work, (seconds, gb), budget in rows:
        print(f"| {work} | {seconds:.0f} | {budget} | {gb:.2f} | {STEP_GB} |")
    sys.exit(any(seconds > budget or gb > STEP_GB for _, (seconds, gb), budget in rows))


if __name__ == "__main__":
    main()
