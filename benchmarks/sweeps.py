"""How a sweep scales: one worker against two, and few runs against many.

Prints a Markdown table. Each figure is for the whole command, its start and its report included.
"""

import argparse
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from measuring import command_figures

CASE = Path(__file__).resolve().parents[1] / "runs" / "patience.toml"
SETTINGS = 4


class Measured(NamedTuple):
    seconds: float
    command_mb: float
    worker_mb: float  # of the largest
    results: pd.DataFrame


def measure(seeds: int, workers: int, *options: str) -> Measured:
    with tempfile.TemporaryDirectory(prefix="evsite-") as folder:
        sizes = f"--seeds={seeds}", f"--workers={workers}"
        figures = command_figures("sweep", CASE, "--out", folder, *sizes, *options)
        results = pd.read_parquet(Path(folder, "results.parquet"))
    if (results["status"] != "done").any():
        sys.exit(f"A run failed: {results['reason'].max()}")
    return Measured(*figures, results)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=8, help="of the timed sweep")
    parser.add_argument("--days", type=int, default=182, help="of each of its runs")
    parser.add_argument("--few", type=int, default=5, help="seeds of the small sweep")
    parser.add_argument("--many", type=int, default=100, help="seeds of the large sweep")
    options = parser.parse_args()

    one, two = (measure(options.seeds, n, f"--set=fleet.days={options.days}") for n in (1, 2))
    pd.testing.assert_frame_equal(one.results, two.results, check_exact=True)
    brief = "--set=fleet.days=7", "--keep-tables"
    few, many = (measure(seeds, 2, *brief) for seeds in (options.few, options.many))

    runs = f"{options.few * SETTINGS} runs, then {options.many * SETTINGS}"
    print("| Sweep | First | Second | Ratio |\n| --- | ---: | ---: | ---: |")
    print(
        f"| Time for {len(one.results)} runs: one worker, then two | {one.seconds:.1f} s "
        f"| {two.seconds:.1f} s | {one.seconds / two.seconds:.2f} times as fast |"
    )
    for whose, first, second in (
        ("the command", few.command_mb, many.command_mb),
        ("a worker", few.worker_mb, many.worker_mb),
    ):
        print(
            f"| Peak memory of {whose}: {runs} | {first:.0f} MB | {second:.0f} MB "
            f"| {second / first:.2f} times as much |"
        )
    if one.seconds < 60:
        print("\nOne worker took under a minute, so start-up weighs heavily; raise --seeds.")


if __name__ == "__main__":
    main()
