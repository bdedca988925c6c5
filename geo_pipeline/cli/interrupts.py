"""Ctrl-C, which must stop a command at any moment."""

import signal
import sys
import threading

# The time for the finalizer, and those that run directly after it, to end.
REPEAT_SECONDS = 0.05


def repeat_lost_interrupts() -> None:
    """Send Ctrl-C again if it arrives within a finalizer, where Python would print and drop it."""
    report = sys.unraisablehook

    def hook(dropped: "sys.UnraisableHookArgs") -> None:
        if not isinstance(dropped.exc_value, KeyboardInterrupt):
            return report(dropped)
        timer = threading.Timer(REPEAT_SECONDS, signal.raise_signal, [signal.SIGINT])
        timer.daemon = True
        return timer.start()

    sys.unraisablehook = hook
