"""How long `evsite plan` takes as a command, against the solve inside it."""

import json
import tempfile
from pathlib import Path

from measuring import command_figures, print_table
from planning import BUS24


def once():
    settings = [f"--set={key}={json.dumps(value)}" for key, value in BUS24.items()]
    with tempfile.TemporaryDirectory(prefix="evsite-") as folder:
        seconds = command_figures("plan", "bus24", *settings, "--out", folder).seconds
        summary = json.loads(Path(folder, "summary.json").read_text(encoding="utf-8"))
    return seconds, summary["seconds"]["planning"]


def main():
    seconds, solve_s = min(once() for _ in range(5))
    figures = [f"{figure:.1f}" for figure in (seconds, solve_s, seconds / solve_s)]
    header = ["Command, best of five", "Seconds", "Its solve", "Ratio"]
    print_table(header, [["`evsite plan`, 24 buses and 40 scenarios", *figures]])


if __name__ == "__main__":
    main()
