"""The messages in which a step says how many of its days are done."""

import logging
import time

from geo_pipeline.text.wording import count

# Each message is a row in Dagster's event log, so quick days are not all reported.
MIN_SECONDS = 1


class StepProgress:
    """Counts a step's days. Each of its messages has the count in the attribute `days_done`."""

    def __init__(self, log: logging.Logger, days: int) -> None:
        self._log, self._days, self._done = log, days, 0
        self._started = self._logged_at = time.monotonic()

    def report(self, activity: str) -> None:
        """Log the count, and what the step is working on."""
        self._write(logging.INFO, f"{self._count}; {activity}")

    def add_day(self) -> None:
        """Count one more day as done."""
        self._done += 1
        if self._done == self._days or time.monotonic() - self._logged_at >= MIN_SECONDS:
            self._write(logging.DEBUG, self._count)

    def finish(self) -> None:
        """Log the time that all days took."""
        self._write(logging.INFO, f"done in {time.monotonic() - self._started:.0f} s")

    @property
    def _count(self) -> str:
        return f"{self._done} of {count(self._days, 'day')} done"

    def _write(self, level: int, message: str) -> None:
        self._logged_at = time.monotonic()
        self._log.log(level, message, extra={"days_done": self._done})
