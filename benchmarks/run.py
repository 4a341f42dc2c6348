"""Every figure of docs/benchmarks.md, as Markdown. Run it while the machine does nothing else.

python benchmarks/run.py [NAME ...]
"""

import platform
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

from dgjax.runtime.process import usable_cores

NAMES = ("power_flow", "three_phase", "whole_command", "first_run", "scaling", "studies", "anchors")
NAMES += ("auto_quality", "front_middle", "comparison", "round_trip")
PACKAGES = ("jax", "pyomo", "casadi", "pyscipopt", "power-grid-model", "pymoo", "pandapower", "opendssdirect.py")

if __name__ == "__main__":
    versions = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    print(f"{usable_cores()} cores, {platform.machine()}, Python {platform.python_version()}, {versions}", flush=True)
    failed = []
    for name in sys.argv[1:] or NAMES:
        print(f"\n## {name}\n", flush=True)
        if subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")]).returncode:
            failed.append(name)
    sys.exit(f"Failed, or missed a target: {', '.join(failed)}" if failed else 0)
