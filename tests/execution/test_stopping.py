"""Timeouts, signals and dying workers."""

import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from random import Random

import psutil
import pytest

import formulas
import projcount
from projcount.cli.main import main
from projcount.counting.scan import Scan
from projcount.counting.sketch import Sketch
from projcount.solvers.registry import SOLVERS
from support import (
    FALLBACK,
    GRID,
    as_formula,
    command,
    endless_formula,
    medium_formula,
    report,
    started,
    wait_until,
    without_fallback,
    written,
)


def workers_of(process, count=1):
    def busy():
        with suppress(psutil.Error):
            children = psutil.Process(process.pid).children(recursive=True)
            return len(children) >= count and children

    return wait_until(busy)


def are_gone(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.status() != psutil.STATUS_ZOMBIE:
                return False
    return True


@pytest.mark.slow
def test_a_timeout_reports_bounds_and_no_count(tmp_path):
    path = written(tmp_path, endless_formula())
    fields = report(path, "--timeout", 4, status=3)
    assert (fields["status"], fields["count"], fields["exact"]) == ("timeout", None, False)
    assert 100 < int(fields["lower"]) < int(fields["upper"]) <= 2**220
    output = command(path, "--timeout", 0.5, "--format", "competition").stdout.splitlines()
    assert [line for line in output if not line.startswith("c o")] == ["s UNKNOWN"]


@pytest.mark.parametrize("stage", ["run.inputs.Formula", "simplify.pipeline.preprocess"])
def test_a_timeout_holds_in_code_that_never_returns(monkeypatch, stage):
    before = psutil.Process().children()
    if stage.endswith("preprocess"):
        monkeypatch.setattr(f"projcount.{stage}", lambda *_, **__: time.sleep(600))
    clauses = [[1, 2]] if stage.endswith("preprocess") else iter(lambda: time.sleep(600), 0)
    with pytest.raises(projcount.CountTimeoutError) as caught:
        projcount.count(clauses, timeout=0.5)
    assert (caught.value.lower, caught.value.upper) == (0, 4 if isinstance(clauses, list) else None)
    assert psutil.Process().children() == before


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_no_process_behind(tmp_path, number):
    process = started(written(tmp_path, endless_formula()), "--jobs", 2, "--format", "json")
    workers = workers_of(process, 2)
    process.send_signal(number)
    output, errors = process.communicate(timeout=30)
    wait_until(lambda: are_gone(workers))
    if number != signal.SIGKILL:
        assert (process.returncode, without_fallback(errors)) == (128 + number, "")
        assert [json.loads(output)[key] for key in ("status", "count")] == ["interrupted", None]


def test_a_solver_command_is_stopped_too(tmp_path):
    script = tmp_path / "slow.py"
    script.write_text("import time; time.sleep(600)")
    words = ["--solver-command", f"{sys.executable} {script} {{file}}"]
    path = written(tmp_path, medium_formula())
    process = started(path, *words, env=os.environ | {"TMPDIR": str(tmp_path)})
    workers = workers_of(process, 2)
    process.terminate()
    process.communicate(timeout=30)
    wait_until(lambda: are_gone(workers))
    assert sorted(tmp_path.iterdir()) == [path, script]


@pytest.mark.slow
@pytest.mark.parametrize("options", ["", "solver='cadical'", "solver='clasp'", "jobs=2"])
@pytest.mark.parametrize("imports", ["sys", "numpy"])  # numpy starts threads, which take signals
def test_ctrl_c_in_the_library_is_a_keyboard_interrupt(tmp_path, options, imports):
    path = written(tmp_path, formulas.random_cnf(Random(1), 600, 2560))
    script = f"""
import {imports}, projcount, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
def progress(p):
    if p.stage == "counting": print("counting", flush=True)
try:
    projcount.count({str(path)!r}, simplify=False, progress=progress, {options})
except KeyboardInterrupt:
    raise SystemExit(42)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            time.sleep(0.3)
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 42
        finally:
            process.kill()


@pytest.mark.parametrize(
    "fault", [lambda: os.kill(os.getpid(), signal.SIGKILL), lambda: [0] * 2**60]
)
def test_a_lost_worker_is_replaced_until_it_keeps_failing(monkeypatch, tmp_path, fault):
    formula = as_formula(medium_formula())
    expected = projcount.count(formula, seed=1).count
    real, lives = Scan.run, tmp_path / "lives"

    def run(scan, problem):
        for index, found in enumerate(real(scan, problem)):
            if index == 9 and not lives.is_file():
                with suppress(OSError):
                    lives.write_text("spent")
                fault()
            yield found

    monkeypatch.setattr(Scan, "run", run)
    result = projcount.count(formula, seed=1, jobs=2)
    assert result.count == expected and result.stats["lost_tasks"] >= 1
    monkeypatch.setattr(Scan, "run", lambda *_: fault())
    with pytest.raises(projcount.SolverError, match="out of memory") as caught:
        projcount.count(formula, jobs=2)
    assert (caught.value.result.status, caught.value.result.upper) == ("failed", 2**32)


@pytest.mark.parametrize("place", ["worker", "parent"])
def test_a_failure_while_counting_still_reports_bounds(monkeypatch, capsys, tmp_path, place):
    owner, name = (Scan, "run") if place == "worker" else (Sketch, "finish")
    real = getattr(owner, name)

    def failing(first, second, *rest):
        scan = first if place == "worker" else second
        if isinstance(scan, Scan) and scan.block.repetition == 2:
            raise ZeroDivisionError
        return real(first, second, *rest)

    monkeypatch.setattr(owner, name, failing)
    words = [str(GRID), "-s", "1", "-j", "1", "--method", "sketch"]
    assert main([*words, "--format", "json"]) == 1
    output, errors = capsys.readouterr()
    fields = json.loads(output)
    assert (fields["status"], fields["count"]) == ("failed", None)
    assert 1000 < int(fields["lower"]) <= 580986 <= int(fields["upper"])
    assert errors.count("\n") == 1 + len(FALLBACK) and "ZeroDivisionError" in errors


def test_ctrl_z_stops_the_workers_too(tmp_path):
    # A group of its own in our session: the kernel does not suspend an orphaned one.
    process = started(written(tmp_path, endless_formula()), "-j", 2, preexec_fn=os.setpgrp)
    try:
        for _ in range(2):
            workers_of(process, 2)
            process.send_signal(signal.SIGTSTP)
            parent = psutil.Process(process.pid)
            wait_until(lambda p=parent: p.status() == psutil.STATUS_STOPPED)
            wait_until(lambda p=parent: states_of_children(p) == {psutil.STATUS_STOPPED})
            process.send_signal(signal.SIGCONT)
            wait_until(lambda p=parent: psutil.STATUS_RUNNING in states_of_children(p))
    finally:
        process.kill()
        process.communicate()


def states_of_children(parent):
    with suppress(psutil.NoSuchProcess):
        return {child.status() for child in parent.children()} - {psutil.STATUS_ZOMBIE}
    return set()


@pytest.mark.parametrize(
    "module", ["projcount.core.errors", "argparse", "projcount.core.cnf", "selectors"]
)
@pytest.mark.parametrize("sender", ["interrupt()", "Dying()"])
def test_ctrl_c_during_an_import_is_quiet(module, sender):
    script = f"""
import os, sys
def interrupt(*_): os.kill(os.getpid(), 2); sum(range(9))
class Dying: __del__ = interrupt
sys.addaudithook(lambda event, args: event == "import" and args[0] == {module!r} and {sender})
from projcount.cli.main import script
sys.exit(script())
"""
    words = [sys.executable, "-c", script, GRID, "-e", "0.02"]
    finished = subprocess.run(words, capture_output=True, timeout=60)
    assert (finished.returncode, finished.stderr) == (130, b"")


@pytest.mark.slow
@pytest.mark.parametrize(
    "pool", [ThreadPoolExecutor, lambda n: ProcessPoolExecutor(n, get_context("spawn"))]
)
@pytest.mark.parametrize(
    "options",
    [
        *({"solver": name} for name in SOLVERS),
        {"method": "paper", "solver_command": "sh -c 'sleep 600; true' {file}"},
    ],
    ids=str,
)
def test_a_task_that_nobody_wants_frees_its_executor(pool, options):
    clauses = formulas.pigeonhole(13).clauses
    with pool(1) as executor:
        executor.submit(int).result()
        with pytest.raises(projcount.CountTimeoutError):
            projcount.count(clauses, executor=executor, simplify=False, timeout=1.5, **options)
        assert executor.submit(int).result(60) == 0


def test_workers_that_cannot_see_our_files_still_count():
    class Remote(ThreadPoolExecutor):
        def submit(self, collect, work, task, is_wanted):
            return super().submit(collect, work, task, is_wanted and bool)

    formula = as_formula(medium_formula())
    with Remote(2) as executor:
        result = projcount.count(formula, seed=1, executor=executor)
    assert result.count == projcount.count(formula, seed=1).count
