"""A run gives the same tables wherever its simulations happen, whoever wrote the rules."""

import json
import subprocess
import sys
import threading

import pandas as pd
import pytest
from small_cases import write_case
from sweep_samples import EVSITE

import evsite
from evsite.agents import Nearest
from evsite.inputs.readers.case_file import with_overrides

QUICK = {
    "horizon": {"periods": 2, "ev_growth": [1, 1.5]},
    "stations.buses": ["A", "B", "C"],
    "fleet.days": 10,
    "profiles": None,
    "scenarios.file": "scenarios.csv",
}
# It keeps state in its module and its class, and draws from the global generator.
SCRIPT = """
import os, random, evsite

own_draws = random.Random(5)

class Hasty(evsite.agents.Nearest):
    calls = 0

    def __init__(self, case):
        super().__init__(case)
        print("pid", os.getpid())

    def choose(self, need, stations):
        Hasty.calls += 1
        if random.random() + own_draws.random() < 0.5 or Hasty.calls % 17 == 0:
            return stations[-1]
        return super().choose(need, stations)

print(os.getpid())
case = evsite.load_case("case.toml", SETTINGS | {"choice.model": Hasty})
evsite.run(case, workers=1).save("1", report=False)
evsite.run(case, workers=2).save("2", report=False)
"""
DIES_IN_THE_PROOF = """
import os
from evsite.agents import Nearest

class Dies(Nearest):
    def choose(self, need, stations):
        return os._exit(7) if need.time_h > 24 * 9 else super().choose(need, stations)
"""


def assert_same_tables(one, other):
    assert list(one.tables) == list(other.tables)
    for name, table in one.tables.items():
        pd.testing.assert_frame_equal(other.tables[name], table, check_exact=True)


def test_the_tables_do_not_depend_on_the_workers(tmp_path):
    case, said = write_case(tmp_path, QUICK | {"fleet.size": 110, "fleet.days": 20}, year=True), []
    alone = evsite.run(case, workers=1)
    assert "search" in set(alone.rounds["step"])
    assert_same_tables(alone, evsite.run(case, workers=3, progress=said.append))
    assert "Drivers: day 1 of 20, at the stations of period 2" in said


def test_a_rule_with_state_from_a_script_with_no_guard(tmp_path):
    write_case(tmp_path, year=True)
    (tmp_path / "script.py").write_text(SCRIPT.replace("SETTINGS", repr(QUICK)))
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert_same_tables(*(evsite.load_results(tmp_path / name) for name in "12"))
    pids = set(done.stderr.replace("pid", " ").split())
    assert len(pids) == 3 and done.stdout.strip() not in pids


def test_a_rule_that_cannot_travel_runs_here_with_a_note(tmp_path):
    class Locked(Nearest):
        lock = threading.Lock()

    result = evsite.run(
        write_case(tmp_path, QUICK | {"choice.model": Locked}, year=True), workers=2
    )
    assert "simulated on one core" in " ".join(result.summary["notes"])
    assert "search" not in result.tables and result.summary["shortfalls"] == []
    plain = write_case(tmp_path, QUICK | {"choice.model": "nearest"}, year=True)
    seeded = with_overrides(plain, {"seed": result.summary["drivers_seed"]})
    last = result.sessions.query("period == 2").reset_index(drop=True)
    pd.testing.assert_frame_equal(last, evsite.simulate(seeded, result.plan).sessions)


def test_a_rules_mistake_in_a_worker_is_still_bad_input(tmp_path):
    class Elsewhere(Nearest):
        def choose(self, need, stations):
            return "C"

    with pytest.raises(evsite.InputError, match="not one of the stations offered"):
        evsite.run(write_case(tmp_path, QUICK | {"choice.model": Elsewhere}, year=True))


def test_a_dead_worker_is_named_and_the_best_round_is_saved(tmp_path):
    write_case(tmp_path, year=True)
    (tmp_path / "mine.py").write_text(DIES_IN_THE_PROOF)
    settings = "--set=choice.model=mine:Dies", "--set=loop.trial_days=7"
    words = [*EVSITE, "run", "case.toml", *settings, "--workers=2", "--out=out", "--json"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, json.loads(done.stdout)["status"]) == (1, "failed")
    assert "A worker died with exit status 7 during a simulation of the drivers" in done.stderr
    assert "No plan has yet been proved" in done.stderr and "Traceback" not in done.stderr
    assert len(evsite.load_results(tmp_path / "out").plan)
    assert "The best plan found builds" in (tmp_path / "out/report.html").read_text("utf-8")


@pytest.mark.parametrize("command", [evsite.run, evsite.study])
@pytest.mark.parametrize("workers", [0, -1, 1.5, True, "2"])
def test_workers_are_a_whole_number(tmp_path, command, workers):
    with pytest.raises(evsite.InputError, match=r"--workers .* should be a whole number"):
        command(write_case(tmp_path), workers=workers)
