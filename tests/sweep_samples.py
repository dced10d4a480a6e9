"""A tiny sweep, with a rule that a test can hold up or break from outside."""

import os
import sys
import time
from pathlib import Path

import psutil

from evsite.inputs.readers.case_file import EXAMPLES

EVSITE = [sys.executable, "-m", "evsite"]
TABLES = (EXAMPLES / "bus24").as_posix()
CASE = f"""
[sweep]
vary = {{ "fleet.size" = [20, 40], "fleet.daily_km" = [[10, 100], [10, 200]] }}
seeds = 2
plan = "stations.csv"

[fleet]
days = 4
charging_rule = "gated:Gated"

[grid]
buses = "{TABLES}/buses.csv"
lines = "{TABLES}/lines.csv"
loads = "{TABLES}/loads.csv"
nominal_kv = 20

[roads]
file = "{TABLES}/roads.csv"

[stations]
chargers = [{{ name = "dc50", kw = 50, cost = 58000, max_per_site = 8 }}]
"""
PLAN = "period,bus,asset,units\n1,1,station,1\n1,1,dc50,1\n1,7,station,1\n1,7,dc50,1\n"
# It keeps state in its module and draws from the global generator, as a hasty rule would.
RULE = """
import os, random, time
from pathlib import Path
from evsite.agents import Reserve

made = []

class Gated(Reserve):
    def __init__(self, case):
        super().__init__(case)
        made.append(self)
        self._reserve_soc += 0.05 * len(made) * random.random()
        print("a rule may print")
        if gate := os.environ.get("SWEEP_GATE"):
            with Path(gate, "started").open("a") as log:
                log.write(f"{case.seed}\\n")
            if case.seed == 2 and not Path(gate, "open").exists():
                Path(gate, f"held-{os.getpid()}").touch()
                while not Path(gate, "open").exists():
                    time.sleep(0.02)
"""


def write_case(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in {"case.toml": CASE, "stations.csv": PLAN, "gated.py": RULE}.items():
        (folder / name).write_text(text)
    return folder / "case.toml"


class Gate:
    """Runs on the second seed wait until it opens."""

    def __init__(self, folder: Path):
        folder.mkdir()
        self.folder, self.environment = folder, os.environ | {"SWEEP_GATE": str(folder)}

    def held(self) -> psutil.Process:
        """The process of a run that waits, once there is one."""
        file = wait_for(lambda: next(self.folder.glob("held-*"), None))
        file.unlink()
        return psutil.Process(int(file.name.removeprefix("held-")))

    def open(self):
        (self.folder / "open").touch()

    def seeds_started(self) -> list[int]:
        return list(map(int, (self.folder / "started").read_text().split()))


def wait_for(condition, limit_s=120):
    end = time.monotonic() + limit_s
    while not (value := condition()):
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.02)
    return value


def has_ended(process: psutil.Process) -> bool:
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
