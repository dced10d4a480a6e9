"""Whatever stops a command, and whenever, no plan and no earlier result is lost."""

import os
import random
import shutil
import signal
import sys
import time

import pytest
from forked_commands import Commands
from small_cases import write_case
from sweep_samples import wait_for
from typer.testing import CliRunner

import evsite
from evsite.cli import app

pytestmark = [
    pytest.mark.xdist_group("stopping"),
    pytest.mark.skipif(sys.platform != "linux", reason="needs fork, signals and a cap on memory"),
]
RUN = "run case.toml --out out"
AFTER_THE_PROOF = [("evsite.commands.pipeline", "_compare_with_paper")]
SMALL = "--set fleet.size=20 --set fleet.days=7 --set service.target_share=0.5"


@pytest.fixture(scope="module")
def server():
    yield (commands := Commands())
    commands.close()


@pytest.fixture
def command(server, tmp_path):
    write_case(tmp_path)
    yield server
    server.abandon()


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    folder = tmp_path_factory.mktemp("earlier")
    return evsite.run(write_case(folder, {"seed": 7})).save(folder / "out")


def files(folder):
    return {path: path.read_bytes() for path in folder.glob("*.*") if path.is_file()}


def hold_after_the_checkpoint(command, tmp_path, words=RUN, where="out", **options):
    write_case(tmp_path, year=True)
    command.start(tmp_path, f"{words} {SMALL}", hold=AFTER_THE_PROOF, **options)
    wait_for(lambda: (tmp_path / "held").exists() and (tmp_path / where / "summary.json").exists())


def test_a_command_that_fails_to_start_is_never_signalled(command, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "killpg", lambda *_: pytest.fail("a signal was sent"))
    with pytest.raises(AssertionError, match="no_such_function"):
        command.start(tmp_path, RUN, hold=[("evsite.commands.pipeline", "no_such_function")])
    assert command.pid is None
    command.signal(signal.SIGKILL)


def test_kills_at_random_moments(command, tmp_path, earlier):
    began = time.monotonic()
    command.start(tmp_path, RUN)
    assert command.wait()[0] == 0
    whole_s, rng = time.monotonic() - began, random.Random(11)
    plan = evsite.load_results(out := tmp_path / "out").plan
    for trial in range(8):
        number, forced = (signal.SIGTERM, signal.SIGKILL)[trial % 2], trial % 4 > 1
        shutil.rmtree(out, ignore_errors=True)
        before = files(shutil.copytree(earlier, out)) if forced else {}
        command.start(tmp_path, RUN + " --force" * forced)
        time.sleep(whole_s * rng.random() ** 2)  # the plan comes early, and the report is slow
        command.signal(number)
        status, printed = command.wait()
        assert status in (0, 130, -number) and "Traceback" not in printed
        saved = [file.parent for file in out.rglob("summary.json") if ".evs" not in str(file)]
        for result in map(evsite.load_results, saved):
            assert result.tables.get("plan", plan).equals(plan) or status == 130
        if forced and (summary := evsite.load_results(out).summary)["seed"] == 7:
            assert files(out) == before
        elif forced:
            assert summary["status"] == "optimal"
        evsite.Result({}).save(out, force=True)  # nothing that is left blocks the next


def test_a_second_run_is_refused_and_a_kill_leaves_the_proved_plan(command, tmp_path, monkeypatch):
    hold_after_the_checkpoint(command, tmp_path)
    monkeypatch.chdir(tmp_path)
    second = CliRunner().invoke(app, f"{RUN} --force")
    assert second.exit_code == 2 and second.stderr.startswith("out: another evsite command")
    command.signal(signal.SIGKILL)
    assert command.wait()[0] == -signal.SIGKILL
    left = evsite.load_results("out")
    assert left.summary["status"] == "interrupted" and "unfinished" in left.summary["notes"][-1]
    assert left.summary["hours_checked"] == 8760 and len(left.plan) and len(left.sessions)
    assert "which did not finish" in CliRunner().invoke(app, RUN).stderr


def test_many_signals_to_all_processes_spare_both_plans(command, tmp_path, earlier):
    before = files(shutil.copytree(earlier, out := tmp_path / "out"))
    words = f"{RUN} --force --workers 2"
    hold_after_the_checkpoint(command, tmp_path, words, "out/unfinished")
    for number in [signal.SIGHUP, signal.SIGTERM, signal.SIGINT] * 10:
        command.signal(number)
        time.sleep(0.01)
    status, printed = command.wait()
    assert status == 130 and "Traceback" not in printed and "Warning" not in printed
    assert "Build in period 1" in printed and "keeps its earlier run" in printed
    assert files(out) == before
    assert evsite.load_results(out / "unfinished").summary["hours_checked"] == 8760

    write_case(tmp_path)
    command.start(tmp_path, f"{RUN} --force")
    assert command.wait()[0] == 0
    assert evsite.load_results(out).summary["seed"] == 1 and not list(out.glob("unfinished*"))


@pytest.mark.parametrize(("ignore", "status"), [([], 130), ([signal.SIGHUP], 0)])
def test_a_terminal_that_closes_stops_the_run_unless_under_nohup(command, tmp_path, ignore, status):
    near, far = os.openpty()
    hold = [("evsite.commands.pipeline", "record_loop")]  # a stop here cuts the result short
    command.start(tmp_path, RUN, hold=hold, ignore=ignore, terminal=os.ttyname(far))
    os.close(far)
    wait_for((tmp_path / "held").exists)
    os.close(near)
    command.signal(signal.SIGHUP)
    command.let_go()
    assert command.wait()[0] == status
    assert (tmp_path / "out/report.html").exists() and (tmp_path / "out/plan.csv").exists()


def test_running_out_of_memory_is_one_line(command, tmp_path):
    (tmp_path / "hog.py").write_text(
        "from evsite.agents import Reserve\n"
        "class Hog(Reserve):\n"
        "    def target_soc(self, *_):\n"
        "        while True:\n"
        "            Hog.kept = getattr(Hog, 'kept', None), bytes(400)\n"
    )
    words = "simulate case.toml --quiet --out out --set fleet.charging_rule=hog:Hog"
    command.start(tmp_path, words, spare_mb=150)
    status, printed = command.wait()
    assert (status, printed.count("\n")) == (1, 1) and printed.startswith("Out of memory")
    assert not (tmp_path / "out").exists()


def test_a_killed_study_leaves_the_plans_that_it_had_found(command, tmp_path):
    hold = [("evsite.experiments.study", "findings")]
    command.start(tmp_path, "study case.toml --workers 1 --out out", hold=hold)
    wait_for(lambda: (tmp_path / "held").exists() and (tmp_path / "out/summary.json").exists())
    command.signal(signal.SIGKILL)
    command.wait()
    left = evsite.load_results(tmp_path / "out")
    assert left.summary["status"] == "interrupted" and left.results["total_cost"].notna().any()
