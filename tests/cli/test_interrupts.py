"""Ctrl-C stops a command even where Python would drop it."""

import subprocess
import sys

PROGRAM = """
import signal, time
from geo_pipeline.cli import main

class Finalized:
    def __del__(self):
        {finalizer}

@main.app.command()
def wait():
    Finalized()
    for _ in range(20):
        time.sleep(0.1)
    print("went on")

main.main()
"""


def run_with(finalizer):
    program = PROGRAM.format(finalizer=finalizer)
    return subprocess.run(
        [sys.executable, "-c", program, "wait"], capture_output=True, text=True, check=False
    )


def test_ctrl_c_within_a_finalizer_stops_the_command():
    done = run_with("signal.raise_signal(signal.SIGINT)")
    assert (done.returncode, done.stdout, done.stderr) == (130, "", "")


def test_another_error_within_a_finalizer_is_only_printed():
    done = run_with("1 / 0")
    assert (done.returncode, done.stdout) == (0, "went on\n")
    assert "ZeroDivisionError" in done.stderr
