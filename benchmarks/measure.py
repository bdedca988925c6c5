"""Time and memory of a piece of work."""

import multiprocessing
import os
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np


def on_two_cores() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])


def timed(work: Callable[[Path], int], folder: Path, tries: int) -> tuple[float, float, int]:
    """The median seconds, the most GB that this process has held, and the result."""
    seconds = []
    for _ in range(tries):
        started = time.perf_counter()
        values = work(folder)
        seconds.append(time.perf_counter() - started)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    return float(np.median(seconds)), peak / 1e9, values


def alone(work: Callable[..., object], *arguments: object, **options: object):
    """In a process of its own, whose memory is then that of this work."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(work, *arguments, **options).result()
