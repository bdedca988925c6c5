"""Run every benchmark that needs no downloaded data and no Git history, each in its own process.

python -m benchmarks

This takes about three hours on two cores.
"""

import subprocess
import sys

NAMES = (
    "operations",
    "budget",
    "growth",
    "cluster",
    "ingest",
    "formats",
    "cleaning",
    "knn",
    "forecast",
    "rolling",
    "consumption",
    "echad",
)

failed = []
for name in NAMES:
    print(f"\n## {name}\n", flush=True)
    if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode:
        failed.append(name)
sys.exit(f"\nThese benchmarks failed or exceeded a limit: {', '.join(failed)}" if failed else 0)
