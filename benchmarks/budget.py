"""Measure the time and memory of the demo and of a daily run, on two cores.

python -m benchmarks.budget

The exit code is 1 if a limit is exceeded.
"""

import os
import sys
import tempfile
from datetime import date
from pathlib import Path

from benchmarks.measure import command, on_two_cores
from geo_pipeline.config.network import load_network
from geo_pipeline.core.calendar import DAY

MAX_STEP_GB = 2
MAX_DEMO_SECONDS, MAX_TICK_SECONDS = 180, 60


def ticks(folder: Path) -> dict[str, tuple[float, float]]:
    """Return the seconds and GB of two daily runs of ten sites: without and with a refit."""
    command("simulate", folder, "--sites", 10, "--days", 400)
    network_file = folder / "network.toml"
    calendar = load_network(network_file).calendar
    refit = calendar.refit_day(calendar.start + 395 * DAY, every=28)
    before, after = refit - DAY, refit + DAY
    command("run", network_file, "--from", before, "--to", before)

    def tick(today: date) -> tuple[float, float]:
        for path in folder.glob("*/*.csv"):
            path.touch()  # makes the run read the file again, as after new readings
        return command("run", network_file, "--from", today - DAY, "--to", today)

    with_refit, ordinary = tick(refit), tick(after)
    return {
        "Daily run of ten sites": ordinary,
        "Daily run of ten sites that refits every model": with_refit,
    }


def main() -> None:
    """Print the measurements and their limits as a Markdown table."""
    on_two_cores()
    os.environ.pop("DAGSTER_HOME", None)
    with tempfile.TemporaryDirectory() as scratch:
        rows = [("Demo", command("demo", Path(scratch, "demo")), MAX_DEMO_SECONDS)]
        rows += [
            (work, cost, MAX_TICK_SECONDS) for work, cost in ticks(Path(scratch, "ten")).items()
        ]
    print("| Work | Seconds | Limit | Largest step, GB | Limit |\n|---|---|---|---|---|")
    for work, (seconds, gb), budget in rows:
        print(f"| {work} | {seconds:.0f} | {budget} | {gb:.2f} | {MAX_STEP_GB} |")
    sys.exit(any(seconds > budget or gb > MAX_STEP_GB for _, (seconds, gb), budget in rows))


if __name__ == "__main__":
    main()
