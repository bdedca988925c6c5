"""Applying a function to each part of the training rows, in this process or on other machines."""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any

# Takes a function and its further arguments. Returns the result for each part, in their order.
MapOverParts = Callable[..., list[Any]]


def in_this_process(parts: Sequence[Any]) -> MapOverParts:
    """Return a map that computes one part after the other."""
    return lambda function, *arguments: [function(part, *arguments) for part in parts]


# A task on a cluster replaces this function, to send the parts to the workers.
place_parts: ContextVar[Callable[[Sequence[Any]], MapOverParts]] = ContextVar(
    "place_parts", default=in_this_process
)
