"""All benchmarks that need no data, each in a process of its own: two hours on two cores.

python -m benchmarks
"""

import subprocess
import sys

NAMES = (
    "operations",
    "budget",
    "ingest",
    "cleaning",
    "knn",
    "forecast",
    "consumption",
    "echad",
)

failed = []
for name in NAMES:
    print(f"\n## {name}\n", flush=True)
    if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode:
        failed.append(name)
sys.exit(f"\nFailed, or missed a goal: {', '.join(failed)}" if failed else 0)
