"""The cores that the stages may use."""

import os
from contextlib import AbstractContextManager

from threadpoolctl import threadpool_limits

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def one_blas_thread() -> AbstractContextManager[object]:
    """Matrices here are small: more threads only spin, and slow all else."""
    import scipy.linalg  # noqa: F401  (the limit reaches only a BLAS that is loaded)

    return threadpool_limits(1, user_api="blas")
