"""Run the benchmarks named, or all of them. Each prints tables for docs/performance.md."""

import subprocess
import sys
from pathlib import Path

NAMES = [
    "planning",
    "oberrhein",
    "flexibility",
    "start_up",
    "stalls",
    "search",
    "large_grids",
    "town",
    "streets",
    "feeders",
    "drivers",
    "travel",
    "sweeps",
]

if __name__ == "__main__":
    for name in sys.argv[1:] or NAMES:
        subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")], check=True)
