"""A real `dask scheduler` with workers, on loopback."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import closing
from random import Random

import psutil
import pytest
from distributed import Client

import formulas
import projcount
from projcount.execution.cluster import ClusterRunner
from projcount.execution.runner import Kind
from support import (
    FALLBACK,
    GRID,
    ROOT,
    command,
    endless_formula,
    medium_formula,
    report,
    started,
    wait_until,
    without_fallback,
    written,
)

DASK = [sys.executable, "-m", "dask"]
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(tmp_path):
    file = tmp_path / "scheduler.json"
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    shared = [*LOCAL, "--scheduler-file", file]
    processes = [subprocess.Popen([*DASK, "scheduler", "--port", "0", *shared], **quiet)]
    try:
        for index in range(2):
            words = ["worker", "--no-nanny", "--nthreads", "1", "--name", f"worker{index}", *shared]
            processes.append(
                subprocess.Popen([*DASK, *words, "--local-directory", tmp_path], **quiet)
            )
        wait_until(file.exists)
        with Client(scheduler_file=str(file), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            yield client, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def is_busy(client, name):
    workers = client.scheduler_info()["workers"]
    return any(
        workers[address]["name"] == name and tasks for address, tasks in client.processing().items()
    )


@pytest.mark.slow
def test_the_count_survives_a_killed_worker(cluster, tmp_path):
    client, processes = cluster
    path = written(tmp_path, formulas.random_cnf(Random(1), 45, 110))
    words = [path, "-e", 0.15, "--seed", 5, "--method", "sketch"]
    process = started(*words, "--scheduler", client.scheduler.address, "--format", "json")
    wait_until(lambda: is_busy(client, "worker0"))
    processes[1].kill()
    output, errors = process.communicate(timeout=120)
    assert without_fallback(errors) == ""
    assert json.loads(output)["count"] == report(*words)["count"]


def test_a_client_as_the_executor(cluster):
    client, _ = cluster
    clauses = medium_formula().clauses
    for executor in (client, client.get_executor()):
        result = projcount.count(clauses, seed=5, executor=executor)
        assert result.count == projcount.count(clauses, seed=5).count
    plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
    assert not any("projcount" in name for names in plugins.values() for name in names)


@pytest.mark.slow
def test_cancelling_a_task_as_it_ends_is_silent(cluster, caplog):
    with closing(ClusterRunner(range, cluster[0], 2, lambda: None)) as runner:
        for ticket in range(0, 400, 2):
            runner.submit(ticket, 1)
            runner.submit(ticket + 1, 1)
            events = runner.wait(60)
            assert {event.ticket for event in events} <= {ticket, ticket + 1}
            assert [event.kind for event in events[:2]] == [Kind.REPORT, Kind.FINISHED]
            runner.cancel(ticket)
            runner.cancel(ticket + 1)
    wait_until(
        lambda: not cluster[0].run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
    )
    assert [record.message for record in caplog.records if record.levelname == "ERROR"] == []


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["timeout", "kill"])
def test_a_task_that_nobody_wants_frees_its_worker(cluster, tmp_path, ending):
    client, _ = cluster
    words = [written(tmp_path, formulas.pigeonhole(13)), "--method", "paper", "--no-simplify"]
    limit = ["--timeout", 5] if ending == "timeout" else []
    process = started(*words, *limit, "--scheduler", client.scheduler.address)

    def executing():
        return sum(client.run(lambda dask_worker: dask_worker.state.executing_count).values())

    wait_until(executing)
    if ending == "kill":
        process.kill()
    process.communicate(timeout=60)
    wait_until(lambda: not executing())


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_a_lost_scheduler_is_one_line_and_the_bounds(cluster, tmp_path, number):
    client, processes = cluster
    path = written(tmp_path, endless_formula())
    process = started(path, "--scheduler", client.scheduler.address, "--format", "json")
    wait_until(lambda: is_busy(client, "worker0"))
    client.close()
    processes[0].send_signal(number)
    output, errors = process.communicate(timeout=60)
    assert (
        without_fallback(errors)
        == "projcount: error: the connection to the Dask scheduler was lost\n"
    )
    assert (process.returncode, json.loads(output)["status"]) == (1, "failed")


@pytest.mark.slow
def test_the_documented_commands_stay_on_loopback_and_may_start_late(tmp_path):
    lines = re.findall(r"^    dask (.*)", (ROOT / "docs" / "long-runs.md").read_text(), re.M)
    assert len(lines) == 2
    assert all("--host 127.0.0.1" in x and "--dashboard-address 127.0.0.1:" in x for x in lines)
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    scheduler, worker = (x.replace("8786", str(port)).replace("8787", "0").split() for x in lines)
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": tmp_path}
    processes = [psutil.Popen([*DASK, *scheduler], start_new_session=True, **quiet)]

    def listening():
        family = [member for p in processes for member in (p, *p.children(recursive=True))]
        return [c.laddr for p in family for c in p.net_connections() if c.status == "LISTEN"]

    try:
        wait_until(lambda: ("127.0.0.1", port) in listening())
        address = f"tcp://127.0.0.1:{port}"
        path = written(tmp_path, medium_formula())
        count = started(path, "--method", "sketch", "--scheduler", address)
        *_, warning = (count.stderr.readline() for _ in range(1 + len(FALLBACK)))
        assert "no workers yet" in warning
        processes.append(psutil.Popen([*DASK, *worker], start_new_session=True, **quiet))
        assert "estimate" in count.communicate(timeout=120)[0]
        assert {ip for ip, _ in listening()} == {"127.0.0.1"}
    finally:
        for process in processes:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()


@pytest.mark.slow
def test_an_unreachable_scheduler_is_a_clear_error(tmp_path):
    with socket.socket() as ours:  # bound and not listening, so connections are refused
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        finished = command(written(tmp_path, medium_formula()), "--scheduler", address)
    assert finished.returncode == 1
    assert f"cannot reach the Dask scheduler at '{address}'" in finished.stderr


@pytest.mark.slow
def test_a_cluster_draws_the_same_samples(cluster):
    client, _ = cluster
    expected = projcount.sample(GRID, 10, seed=3).samples
    assert projcount.sample(GRID, 10, seed=3, executor=client).samples == expected
    words = ["-n", 10, "--seed", 3, "--scheduler", client.scheduler.address]
    assert report("sample", GRID, *words)["samples"] == expected


def test_a_cluster_gives_the_same_weighted_estimate(cluster):
    client, _ = cluster
    weighted = formulas.with_weights(Random(1), medium_formula(), ["0.2", "0.9"])
    options = {"weights": weighted.weights, "scope": range(1, 33), "seed": 5, "simplify": False}
    there = projcount.count(weighted.clauses, executor=client, **options)
    assert not there.exact and there.count == projcount.count(weighted.clauses, **options).count
