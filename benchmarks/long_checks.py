"""The tests that are marked `long`, which the usual run leaves out to stay within ten minutes."""

import subprocess
import sys
from pathlib import Path

from common import SMOKE

if __name__ == "__main__":
    command = [sys.executable, "-m", "pytest", "-q", "-m", "long", *["--collect-only"] * SMOKE]
    sys.exit(subprocess.run(command, cwd=Path(__file__).resolve().parent.parent).returncode)
