"""Writes the golden figures again, unless a result changed without a new version.

make golden
"""

import json
import platform
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.golden.cases import CASES
from tests.golden.figures import new_fingerprints, unversioned_changes
from tests.golden.run import run_cases

FIGURES = Path(__file__).with_name("figures.json")
IS_COMPARABLE = (platform.system(), platform.machine()) == ("Linux", "x86_64")
OTHER_MACHINE = "The golden figures hold for Linux on x86-64. Other machines round differently."
RAISE_THE_VERSION = (
    "If you intended this, raise the version of the first result of each case, and run make golden."
    '\n"Change a result" in CONTRIBUTING.md says where each version is.'
)


def renew(path, new):
    old = json.loads(path.read_text())
    if changes := unversioned_changes(old, new):
        raise SystemExit("\n".join([*changes, RAISE_THE_VERSION]))
    renewed = new_fingerprints(old, new)
    lines = [
        f"{json.dumps(name)}: {json.dumps(new[name] if name in renewed else old[name])}"
        for name in new
    ]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    print(f"Renewed {len(renewed)} of {len(new)} results.")


if __name__ == "__main__":
    if not IS_COMPARABLE:
        raise SystemExit(OTHER_MACHINE)
    with ThreadPoolExecutor(2) as pool:
        parts = pool.map(run_cases, [[name] for name in CASES])
        renew(FIGURES, {name: figures for part in parts for name, figures in part.items()})
