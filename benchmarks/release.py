"""Compare the time of whole runs with an earlier commit's, on the PVOD data set.

python -m benchmarks.release examples/pvod/network.toml [--year] [--baseline COMMIT]

Both versions use this environment's libraries, the default settings and an empty store. The exit
code is 1 if a figure is outside its limit.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

from benchmarks.measure import Measurement, command, on_two_cores
from geo_pipeline.config.network import load_network
from geo_pipeline.core.calendar import DAY

ROOT = Path(__file__).parents[1]
FIRST_RELEASE = "c503c53"


def source_of(commit: str, folder: Path) -> Path:
    """Return a new folder with the files of a commit."""
    folder.mkdir()
    archive = subprocess.run(
        ["git", "archive", commit], cwd=ROOT, stdout=subprocess.PIPE, check=True
    )
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def comparisons(path: Path, baseline: Path, stores: Path, *, year: bool) -> Iterator[Measurement]:
    """Yield the time of each run, relative to the time of the code in `baseline`."""
    calendar = load_network(path).calendar
    start, next_day = calendar.start, calendar.start + 60 * DAY
    runs = [
        ("Sixty days from an empty store", "days", start, next_day - DAY, 0.4),
        ("One more day", "days", next_day, next_day, 0.5),
        *([("All days from an empty store", "year", start, calendar.end, 0.33)] if year else []),
    ]
    for source in (baseline, ROOT):
        packages = [source / name for name in ("geo_pipeline", "assets", "resources")]
        subprocess.run([sys.executable, "-m", "compileall", "-q", *packages], check=True)
    for work, store, first, last, limit in runs:
        seconds = []
        for name, source in (("baseline", baseline), ("ours", ROOT)):
            options = "--from", first, "--to", last, "--store", stores / f"{store}-{name}"
            # Without the second variable, the steps would import from the current folder.
            with patch.dict(os.environ, PYTHONPATH=str(source), PYTHONSAFEPATH="1"):
                seconds.append(command("run", path, *options)[0])
        before, now = seconds
        yield Measurement(work, f"{now:.1f} and {before:.1f} s", now / before, maximum=limit)


def main() -> None:
    """Print the measurements as a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network", type=Path)
    parser.add_argument("--year", action="store_true", help="also compare a run of all days")
    parser.add_argument("--baseline", default=FIRST_RELEASE, metavar="COMMIT")
    given, rows = parser.parse_args(), []
    on_two_cores()
    os.environ.pop("DAGSTER_HOME", None)
    print("| Work | This checkout and the baseline | Ratio | Limit |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        baseline = source_of(given.baseline, Path(scratch, "source"))
        for row in comparisons(given.network, baseline, Path(scratch), year=given.year):
            print(row, flush=True)
            rows.append(row)
    sys.exit(not all(row.is_within_limits for row in rows))


if __name__ == "__main__":
    main()
