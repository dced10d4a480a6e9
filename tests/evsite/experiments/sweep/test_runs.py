"""A sweep gives the same tables however it is run, and whatever is killed on the way."""

import asyncio
import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from types import SimpleNamespace

import duckdb
import pandas as pd
import polars
import psutil
import pytest
from distributed import LocalCluster
from sweep_samples import EVSITE, Gate, has_ended, wait_for, write_case

import evsite
from evsite.experiments.sweep.cluster import open_cluster
from evsite.inputs.readers.case_file import with_overrides

pytestmark = pytest.mark.xdist_group("sweep_runs")


@pytest.fixture(scope="module")
def case_file(tmp_path_factory):
    return write_case(tmp_path_factory.mktemp("case"))


@pytest.fixture(scope="module")
def reference(case_file, tmp_path_factory):
    out = tmp_path_factory.mktemp("reference")
    return evsite.sweep(evsite.load_case(case_file), workers=1, keep_tables=True, out=out)


@pytest.fixture
def start(tmp_path):
    """Starts processes, and ends whatever is left of them."""
    started = []

    def start(*words, **options):
        options = {"cwd": tmp_path, "stdout": subprocess.PIPE, "text": True} | options
        started.append(psutil.Popen(list(map(str, words)), **options))
        return started[-1]

    yield start
    for process in started:
        with suppress(psutil.NoSuchProcess):
            process.kill()
        process.wait()
        process.stdout.close()


def assert_same(result, reference):
    for name in ("results", "effects"):
        pd.testing.assert_frame_equal(result.tables[name], reference.tables[name], check_exact=True)


def test_rows_are_what_single_runs_give(tmp_path, case_file):
    case = evsite.load_case(case_file, {"fleet.charging_rule": "reserve", "seed": 7})

    async def as_in_a_notebook():
        return evsite.sweep(case, {"fleet.size": [40, 20]}, workers=1, out=tmp_path)

    result = asyncio.run(as_in_a_notebook())
    table = result.results
    assert table[["run", "seed", "fleet.size"]].to_numpy().tolist() == [
        *([1, 7, 40], [2, 8, 40], [3, 7, 20], [4, 8, 20])
    ]
    for row in table.to_dict("records"):
        alone = with_overrides(case, {"seed": row["seed"], "fleet.size": row["fleet.size"]})
        summary = evsite.simulate(alone, case_file.with_name("stations.csv")).summary
        for figure in ("charges", "energy_mwh", "served_in_time_share", "mean_wait_min"):
            assert row[figure] == summary[figure]
    charges = result.effects.query("figure == 'charges'")
    assert charges["mean"].tolist() == [table["charges"][:2].mean(), table["charges"][2:].mean()]


def test_the_folder_opens_again(reference):
    summary = reference.summary
    assert (summary["runs"], summary["runs_done"], summary["runs_failed"]) == (8, 8, 0)
    assert reference.results["fleet.daily_km"].unique().tolist() == ["[10, 100]", "[10, 200]"]
    assert set(summary["headline_figures"]) <= set(reference.effects["figure"])
    assert_same(evsite.load_results(summary["out"]), reference)


def test_kept_tables_read_in_pandas_polars_and_duckdb(reference):
    folder = f"{reference.summary['out']}/tables/sessions"
    needs = dict(zip(reference.results["run"], reference.results["needs"], strict=True))
    assert pd.read_parquet(folder)["run"].value_counts().to_dict() == needs
    assert dict(polars.scan_parquet(folder).group_by("run").len().collect().rows()) == needs
    query = f"SELECT run, count(*) FROM '{folder}/*/*.parquet' GROUP BY run"
    assert dict(duckdb.sql(query).fetchall()) == needs


def test_two_workers_with_no_port_of_which_one_is_killed(reference, tmp_path, start):
    # From the saved case, which must hold the whole sweep.
    gate, saved = Gate(tmp_path / "gate"), reference.summary["out"]
    command = start(*EVSITE, "sweep", saved, "--workers=2", "--json", env=gate.environment)
    worker, _ = gate.held(), gate.held()
    assert [s for p in (command, *command.children()) for s in p.net_connections()] == []
    worker.kill()
    gate.open()
    summary = json.loads(command.communicate()[0])
    assert command.returncode == 0 and len(gate.seeds_started()) == 9
    assert summary["out"].startswith("runs/sweep-")
    assert_same(evsite.load_results(tmp_path / summary["out"]), reference)


def test_a_killed_and_then_interrupted_command_resumes(reference, case_file, tmp_path, start):
    gate, out = Gate(tmp_path / "gate"), tmp_path / "out"
    words = *EVSITE, "sweep", case_file, "--workers=1", "--json", "--out", out
    command = start(*words, env=gate.environment)
    worker = gate.held()
    with pytest.raises(evsite.InputError, match="another evsite command is writing"):
        evsite.sweep(evsite.load_case(case_file), out=out, force=True)
    command.kill()
    wait_for(lambda: has_ended(worker))

    # A shell's background jobs inherit an order to ignore Ctrl-C.
    heed = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    command = start(*words, env=gate.environment, preexec_fn=heed)
    worker = gate.held()
    command.send_signal(signal.SIGINT)
    summary = json.loads(command.communicate()[0])
    assert (command.returncode, summary["status"], summary["runs_done"]) == (130, "interrupted", 4)
    assert has_ended(worker)
    assert evsite.load_results(out).results["run"].tolist() == [1, 3, 5, 7]
    assert gate.seeds_started() == [1, 1, 1, 1, 2, 2]

    (out / "finished" / "run-000003.json").write_text('{"status": "do')
    result = evsite.sweep(evsite.load_case(case_file), workers=1, out=out)
    assert result.summary["runs_resumed"] == 3
    assert_same(result, reference)


def test_a_scheduler_and_workers_of_their_own(reference, tmp_path, start):
    gate, note = Gate(tmp_path / "gate"), tmp_path / "scheduler.json"
    dask = sys.executable, "-m", "dask"
    local = "--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"
    scheduler = start(*dask, "scheduler", *local, "--port=0", "--scheduler-file", note)
    for nanny in ("--nanny", "--no-nanny"):  # a nanny's worker is a daemon
        options = "--nthreads=1", nanny, "--scheduler-file", note
        start(*dask, "worker", *local, *options, env=gate.environment)
    wait_for(lambda: note.exists() and note.read_text().rstrip().endswith("}"))
    address = json.loads(note.read_text())["address"]

    def sweep(out, when_held):
        """The case's own files are gone before any run starts."""
        case, done = evsite.load_case(write_case(tmp_path / "case")), []

        def progress(message):
            if message.startswith("Connecting"):
                shutil.rmtree(tmp_path / "case")
            if not done and any(gate.folder.glob("held-*")) and "workers: " in message:
                done.append(when_held())

        return evsite.sweep(case, scheduler=address, out=tmp_path / out, progress=progress)

    held = []

    def interrupt():
        held.append(gate.held())
        raise KeyboardInterrupt

    def kill_a_worker():
        held.append(gate.held())
        # An orphan's parent would be some process that is not this test's.
        dask_worker = held[-1].parent()
        assert dask_worker in psutil.Process().children(recursive=True)
        dask_worker.kill()
        wait_for(lambda: has_ended(held[-1]))
        gate.open()

    assert_same(sweep("out", kill_a_worker), reference)

    (gate.folder / "open").unlink()
    for file in gate.folder.glob("held-*"):
        file.unlink()
    assert sweep("cut", interrupt).summary["status"] == "interrupted"
    wait_for(lambda: has_ended(held[-1]))  # nobody waits for that run any more

    lost = sweep("cut", scheduler.kill).summary
    assert lost["runs_done"] == 4 and "was lost" in lost["shortfalls"][0]


def test_changed_inputs_are_refused_and_force_spares_other_files(reference, tmp_path, monkeypatch):
    out = shutil.copytree(reference.summary["out"], tmp_path / "out")
    file = write_case(tmp_path / "moved")

    def sweep(**options):
        return evsite.sweep(evsite.load_case(file), out=out, workers=1, **options)

    assert sweep(keep_tables=True).summary["runs_resumed"] == 8
    for name, old, new, named in (
        ("case.toml", "days = 4", "days = 5", "case.toml"),
        ("case.toml", "seeds = 2", "seeds = 3", "the seeds"),
        ("stations.csv", "7,dc50,1", "7,dc50,2", "plan.csv"),
        ("gated.py", "0.05", "0.06", "gated.py"),
    ):
        (file.parent / name).write_text((file.parent / name).read_text().replace(old, new))
        with pytest.raises(evsite.InputError, match=rf"changed: {named}\).*--force"):
            sweep()
        write_case(file.parent)
    with monkeypatch.context() as patch:
        patch.setitem(evsite.commands.record.versions(), "evsite", "99")
        with pytest.raises(evsite.InputError, match="changed: the version of evsite"):
            sweep()

    mine = [out / name for name in ("a.txt", "inputs/b.csv", "finished/c.json", "tables/soc/d")]
    for path in mine:
        path.write_text("mine")

    def stop(message):
        if message == "Starting workers":
            raise KeyboardInterrupt

    forced = sweep(seeds=1, force=True, progress=stop).summary
    assert (forced["runs_done"], forced["out"]) == (0, str(out / "unfinished"))
    assert_same(evsite.load_results(out), reference)
    assert sweep(seeds=1).summary["out"] == str(out)
    assert evsite.load_results(out).results["seed"].tolist() == [1, 1, 1, 1]
    assert len(list(out.glob("finished/run-*"))) == 4 and not (out / "unfinished").exists()
    assert all(path.read_text() == "mine" for path in mine)
    assert not (out / "tables" / "sessions").exists()


def test_a_cluster_keeps_nothing_of_finished_runs_and_no_idle_process(monkeypatch):
    monkeypatch.setattr("evsite.experiments.sweep.cluster.MOST_IDLE_S", 0.5)
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as theirs,
        open_cluster(theirs.scheduler_address) as cluster,
    ):
        pids = {cluster.submit(os.getpid).result() for _ in range(3)}
        assert cluster.submit(len, bytes(200_000)).result() == 200_000
        wait_for(lambda: not theirs.scheduler.tasks, 10)
        with pytest.raises(evsite.WorkerDied, match="with exit status 7"):
            cluster.submit(os._exit, 7).result()
        idle = psutil.Process(cluster.submit(os.getpid).result())
        assert len(pids) == 1 and not pids & {os.getpid(), idle.pid}
        wait_for(lambda: has_ended(idle), 10)


def test_workers_with_another_python_are_refused(case_file, tmp_path, monkeypatch):
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as theirs:
        address, real = theirs.scheduler_address, "{}.{}".format(*sys.version_info)
        monkeypatch.setattr("platform.python_version", lambda: "3.99.0")
        with pytest.raises(evsite.InputError, match=f"has Python {real} and not 3.99"):
            evsite.sweep(evsite.load_case(case_file), scheduler=address, out=tmp_path / "out")
        assert not (tmp_path / "out").exists()

        monkeypatch.undo()
        with open_cluster(address) as cluster:  # as if the worker had joined later
            versions = iter([f"{real}.0", "3.99.0"])
            stand_in = SimpleNamespace(python_version=lambda: next(versions))
            monkeypatch.setattr("evsite.experiments.sweep.cluster.platform", stand_in)
            with pytest.raises(evsite.InputError, match=f"has Python 3.99 and not {real}"):
                cluster.submit(os.getpid).result()
