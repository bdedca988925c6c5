"""Importing this before NumPy makes all x86-64 processors with AVX2 round alike.

NumPy and OpenBLAS choose their machine code by the processor. That changes the last bit of a
result, and a fit can turn that bit into another model. A test could then pass on one machine only.
"""

import os
from pathlib import Path

_PROCESSOR = Path("/proc/cpuinfo")
if _PROCESSOR.exists() and "avx2" in _PROCESSOR.read_text():
    os.environ.setdefault("OPENBLAS_CORETYPE", "Haswell")
    os.environ.setdefault("NPY_DISABLE_CPU_FEATURES", "X86_V4 AVX512_ICL AVX512_SPR")
