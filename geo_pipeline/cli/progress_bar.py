"""The progress bar of a run on a terminal.

The steps run in other processes. They append their progress to a file, and the bar reads it.
"""

import json
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Column

from geo_pipeline.cli.output import printable
from geo_pipeline.config.network import Network
from geo_pipeline.operations.freshness import PlannedRun
from geo_pipeline.stages import STAGES
from geo_pipeline.text.wording import count

POLL_SECONDS = 0.25
# The part of the bar for a quick stage, the warehouse or the report. Any other stage has 1.
QUICK_STEP = 0.3


class RunProgress:
    """The steps that are running, and the share of the run that is done."""

    def __init__(self, network: Network, planned: PlannedRun) -> None:
        self._days = (planned.last - planned.first).days + 1
        self._weights = {"warehouse": QUICK_STEP, "report": QUICK_STEP} | {
            name: QUICK_STEP if stage.is_quick else 1.0
            for name, stage in STAGES.items()
            if stage.applies_to(network) and (planned.stages or stage.is_needed(network))
        }
        if planned.stages:
            self._weights = {name: self._weights.get(name, 0) for name in planned.stages}
        self._days_done: dict[str, int] = {}
        self._ended: set[str] = set()

    def update(self, step: str, days_done: int = 0, has_ended: bool = False) -> None:
        """Note how far a step is."""
        self._days_done[step] = self._days if has_ended else days_done
        if has_ended:
            self._ended.add(step)

    @property
    def share_done(self) -> float:
        done = sum(weight * self._days_done.get(step, 0) for step, weight in self._weights.items())
        return done / (self._days * sum(self._weights.values()) or 1)

    @property
    def running(self) -> str:
        return ", ".join(
            f"{step} {done}/{count(self._days, 'day')}" if step in STAGES else step
            for step, done in self._days_done.items()
            if step not in self._ended
        )


@contextmanager
def progress_bar(network: Network, planned: PlannedRun) -> Iterator[Path | None]:
    """Show the bar until the block ends. Yield the steps' file, or None without a terminal."""
    console = Console(stderr=True)
    if not (console.file.isatty() and console.is_interactive):
        yield None
        return
    bar = Progress(
        BarColumn(20),
        TimeRemainingColumn(compact=True),
        TextColumn("left"),
        TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True, ratio=1)),
        console=console,
        expand=True,
        transient=True,
        redirect_stdout=False,
        refresh_per_second=1 / POLL_SECONDS,
        # Stages differ much in speed, so the time left comes from the whole run so far.
        speed_estimate_period=float("inf"),
    )
    with tempfile.TemporaryDirectory() as folder, bar:
        file, stop = Path(folder) / "progress.jsonl", threading.Event()
        file.touch()
        reader = threading.Thread(
            target=_follow, args=(file, bar, RunProgress(network, planned), stop)
        )
        reader.start()
        try:
            yield file
        finally:
            stop.set()
            reader.join()


def _follow(file: Path, bar: Progress, run: RunProgress, stop: threading.Event) -> None:
    """Move the bar as the file grows, and print the steps' other messages above the bar."""
    task, unfinished, is_stopped = bar.add_task("starting", total=1), "", False
    with file.open(encoding="utf-8") as stream:
        while not is_stopped:
            is_stopped = stop.wait(POLL_SECONDS)
            *lines, unfinished = (unfinished + stream.read()).split("\n")
            for update in map(json.loads, lines):
                if "message" in update:
                    text = printable(f"  {update['step']:<18} {update['message']}")
                    bar.console.out(text, highlight=False)
                else:
                    run.update(**update)
            bar.update(task, completed=run.share_done, description=run.running or None)
