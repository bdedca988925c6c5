"""The cores that the stages may use."""

import os
from contextlib import AbstractContextManager
from functools import cache

from threadpoolctl import ThreadpoolController

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def thread_pools() -> ThreadpoolController:
    """Return the thread pools of the libraries for linear algebra. Finding them is slow."""
    import scipy.linalg  # noqa: F401  (only libraries that are loaded are found)

    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[object]:
    """Return a context in which linear algebra uses one thread.

    The matrices here are small. More threads would only wait, and slow down other steps.
    """
    return thread_pools().limit(limits=1, user_api="blas")
