"""The cores that the stages may use."""

import os
from contextlib import AbstractContextManager

from threadpoolctl import threadpool_limits

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def one_blas_thread() -> AbstractContextManager[object]:
    """Return a context in which linear algebra uses one thread.

    The matrices here are small. More threads would only wait, and slow down other steps.
    """
    import scipy.linalg  # noqa: F401  (the limit applies only to libraries that are loaded)

    return threadpool_limits(1, user_api="blas")
