"""Call a provider within its limits, and repeat a call that fails for a moment."""

import json
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import polars as pl

from geo_pipeline.store.atomic import write_atomically
from geo_pipeline.weather.interface import LimitError, Provider, Request, TemporaryError

# The pauses before the second and the third attempt of a call.
RETRY_SECONDS = (1, 3)
# A limit that needs a longer wait ends the fetch. The next run goes on.
MAX_WAIT = timedelta(minutes=1)


@dataclass(frozen=True)
class Caller:
    """Makes the calls of one fetch. `log` has the time and the weight of earlier calls."""

    provider: Provider
    log: Path
    clock: Callable[[], datetime]
    progress: Callable[[str], None]

    def call(self, request: Request) -> list[pl.DataFrame]:
        """Return the provider's tables, or raise the `FetchError` of the last attempt."""
        has_waited = False
        for pause in RETRY_SECONDS:
            try:
                return self._attempt(request)
            except TemporaryError:
                time.sleep(pause)
            except LimitError as error:
                if has_waited or error.wait > MAX_WAIT:
                    raise
                self._wait(error.wait)
                has_waited = True
        return self._attempt(request)

    def _attempt(self, request: Request) -> list[pl.DataFrame]:
        if limits := self.provider.limits:
            weight, calls = self.provider.weight(request), self._calls_within(max(limits))
            wait = max(self._time_until_free(calls, *limit, weight) for limit in limits.items())
            if wait > MAX_WAIT:
                minutes = -(-wait // timedelta(minutes=1))
                raise LimitError(f"The provider's limit is reached for {minutes:,} minutes.", wait)
            self._wait(wait)
            # The call is logged first, so that it also counts if this process is killed.
            calls.append((self.clock().timestamp(), weight))
            write_atomically(self.log, json.dumps(calls).encode())
        return self.provider.fetch(request)

    def _calls_within(self, window: timedelta) -> list[tuple[float, float]]:
        since, now = (self.clock() - window).timestamp(), self.clock().timestamp()
        with suppress(FileNotFoundError, ValueError, TypeError):
            calls = json.loads(self.log.read_bytes())
            return [(min(at, now), float(weight)) for at, weight in calls if at > since]
        return []

    def _time_until_free(
        self, calls: list[tuple[float, float]], window: timedelta, limit: float, weight: float
    ) -> timedelta:
        """Return the time until enough calls have left the window to allow this weight."""
        for at, used in reversed(calls):
            if (weight := weight + used) > limit:
                return max(window - timedelta(seconds=self.clock().timestamp() - at), timedelta())
        return timedelta()

    def _wait(self, wait: timedelta) -> None:
        if wait:
            self.progress(f"waiting {wait.total_seconds():.0f} s for the weather provider's limit")
            time.sleep(wait.total_seconds())
