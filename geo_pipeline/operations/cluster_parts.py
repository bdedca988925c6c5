"""Sharing the parts of one fit's training rows among the workers of a Dask scheduler."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any

from geo_pipeline.models.parts import MapOverParts, in_this_process, place_parts

if TYPE_CHECKING:
    from distributed import Client

# The other workers may all be waiting for this fit. So after this time, the fit goes on alone.
WAIT_SECONDS = 30


@contextmanager
def parts_on_workers() -> Iterator[None]:
    """Yield within a Dask task, while each fit with several parts sends them to all workers."""
    from distributed import KilledWorker, worker_client

    is_alone = False

    @cache
    def client() -> "Client":
        return stack.enter_context(worker_client())

    def place(parts: Sequence[Any]) -> MapOverParts:
        here = in_this_process(parts)
        if is_alone or len(parts) == 1:
            return here
        sent = client().scatter(list(parts), hash=False)

        def map_over_parts(function: Callable[..., Any], *arguments: Any) -> list[Any]:
            nonlocal is_alone
            try:
                if not is_alone:
                    futures = [client().submit(function, p, *arguments, pure=False) for p in sent]
                    return [future.result(WAIT_SECONDS) for future in futures]
            except (TimeoutError, CancelledError, KilledWorker):  # a lost worker loses its parts
                is_alone = True
            return here(function, *arguments)

        return map_over_parts

    with ExitStack() as stack:
        stack.callback(place_parts.reset, place_parts.set(place))
        yield
