"""The events that a step sends to the process of its run, after it has stored them.

That process takes one event from each running step in turn, and waits for a step that has none. So
an event for each partition delays the next steps by seconds, and fills the memory.
"""

from collections import deque
from collections.abc import Iterable
from functools import cache, wraps
from typing import Any

from dagster._core.execution.plan import execute_step

# The runs whose result nobody asks for its materializations.
_run_ids: set[str] = set()


def send_last_materialization_only(run_id: str) -> None:
    """Make this run's steps send one materialization for each asset. All of them are stored."""
    _filter_events()
    _run_ids.add(run_id)


@cache
def _filter_events() -> None:
    original = execute_step._log_materialization_or_observation_events_for_asset

    @wraps(original)
    def events(step_context: Any, *args: Any, **kwargs: Any) -> Iterable[Any]:
        stored = original(step_context, *args, **kwargs)
        return deque(stored, maxlen=1) if step_context.run_id in _run_ids else stored

    execute_step._log_materialization_or_observation_events_for_asset = events
