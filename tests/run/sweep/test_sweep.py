"""A sweep's builds, verdicts, reports and exit statuses. Nothing but a proof may pass."""

import json
import os
import platform
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import projcount
from projcount.cli.main import main
from projcount.programs.targets import TARGETS
from projcount.run.sweep import sweeper
from support import started, wait_until

PROGRAM = """
#if defined __riscv
#error not for this target
#endif
volatile int sink;
int mixed(int secret) {
#ifdef __i386__
  if (secret & 1) sink = 1;
#endif
  return secret & 3;
}
int impossible(int secret) { __CPROVER_assume(secret != secret); return 0; }
int no_secret(void) { return 0; }
int endless_on_arm(int secret) {
#ifdef __aarch64__
  for (int i = 0; i < 99999; i++) for (int j = 0; j < 99999; j++) sink = j;
#endif
  return secret;
}
"""


@pytest.fixture
def program(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("p.c").write_text(PROGRAM)
    return "p.c"


@pytest.fixture
def sweep(program, capsys):
    def run(words):
        status = main(["sweep", program, "--function", *words.split()])
        return status, *capsys.readouterr()

    return run


@pytest.mark.slow
def test_the_table_and_what_is_below_it(sweep):
    status, out, err = sweep("mixed --target x86-64,i386 --target riscv32 -O0 -O1 -s 1")
    assert (status, err) == (4, "")
    assert out.splitlines()[:4] == [
        "Target      -O0    -O1",
        "x86-64      ok     ok",
        "i386        1 bit  1 bit",
        "riscv32     error  error",
    ]
    assert out.count("p.c:8: branch") == out.count("not for this target") == 1
    assert "in i386 at every level" in out and "no --channel was given" in out
    assert "--target i386 -O0 --channel addresses --seed 1" in out
    assert "NOT passed: constant time in 2 of 6 builds; 2 shown to fail, 2 refused" in out


@pytest.mark.parametrize(
    ("words", "status", "cell"),
    [
        ("mixed --target x86-64 --gate-only", 0, "ok"),
        ("mixed --target i386 --gate-only", 4, "1 bit"),
        ("mixed --target i386 --max-bits 1", 0, "ok (1 bit)"),
        ("mixed --target x86-64 --observe return", 4, "2 bits"),
        ("mixed --target x86-64 --observe return --channel branches", 0, "ok (2 bits)"),
        ("mixed --target x86-64 --observe return --min-bits 3", 4, "2 bits"),
        ("impossible --target x86-64", 4, "unknown"),
        ("impossible --target x86-64 --gate-only", 4, "unknown"),
        ("no_secret --target x86-64", 4, "unknown"),
        ("mixed --target x86-64 --timeout 1e-9", 3, "timeout"),
    ],
)
def test_gates(sweep, words, status, cell):
    found, out, _ = sweep(f"{words} -O0")
    assert found == status and out.splitlines()[1].endswith(cell)


def test_a_refusal_beside_a_pass_is_a_result_in_sarif(sweep):
    status, out, _ = sweep("mixed --target x86-64,riscv32 -O0 --format sarif")
    [run] = json.loads(out)["runs"]
    [result] = run["results"]
    assert (status, result["level"]) == (2, "error")
    assert result["properties"]["builds"] == [{"target": "riscv32", "optimize": "0"}]
    assert not run["invocations"][0]["executionSuccessful"]


@pytest.mark.slow
def test_a_crash_loses_one_build(sweep, monkeypatch):
    measure = sweeper._measure

    def crashing(question, options):
        return os._exit(9) if question.target == "i386" else measure(question, options)

    monkeypatch.setattr(sweeper, "_measure", crashing)
    status, out, _ = sweep("mixed --target i386,x86-64,riscv32 -O0 --format json")
    verdicts = [build["verdict"] for build in json.loads(out)["builds"]]
    assert (status, verdicts) == (1, ["failed", "holds", "refused"])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("missing --target i386,x86-64 -O0", "no function 'missing'"),
        ("mixed --target i386,", "target takes one or more of"),
        ("mixed -O4", "optimize takes one or more of"),
        ("mixed --html page", "'projcount leak' has it"),
        ("mixed -", "save it to a file"),
    ],
)
def test_a_mistake_is_said_once(sweep, words, cause):
    status, out, err = sweep(words)
    assert (status, out, len(err.splitlines())) == (2, "", 1) and cause in err


def test_the_defaults(program):
    result = projcount.sweep(program, "mixed", timeout=1e-9)
    builds = [(build.target, build.optimize) for build in result.builds]
    assert builds == [(target, level) for target in TARGETS for level in "0123sz"]
    assert result.channels == ("addresses",) and not result
    with pytest.raises(TypeError, match="checkpoint"):
        projcount.sweep(program, checkpoint="saved")


@pytest.mark.skipif(
    not shutil.which("gcc") or (sys.platform, platform.machine()) != ("linux", "x86_64"),
    reason="there is no gcc for x86-64",
)
def test_an_object_has_its_own_targets_and_one_column(program):
    Path("o.c").write_text("int f(int secret) { return secret; }")
    subprocess.run(["gcc", "-g", "-c", "o.c"], check=True)
    result = projcount.sweep("o.o", "f")
    builds = [(build.target, build.optimize) for build in result.builds]
    assert result and builds == [("x86-64", None), ("x86-64-v3", None)]
    with pytest.raises(projcount.InputError, match="compiled already"):
        projcount.sweep("o.o", "f", optimize=2)


@pytest.mark.slow
def test_jobs_change_nothing_and_need_no_main_guard(program):
    Path("script.py").write_text(
        "import projcount\n"
        "for jobs in 1, 3:\n"
        "    found = projcount.sweep('p.c', 'mixed', target='i386', optimize=range(3), jobs=jobs,"
        " seed=1)\n"
        "    print([(b.verdict, b.result.witness, b.result.sites) for b in found.builds])\n"
    )
    one, three = subprocess.check_output([sys.executable, "script.py"], text=True).splitlines()
    assert one == three and one.count("violated") == 3


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it finds the workers in /proc")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_the_table_so_far_and_no_process(program, number):
    words = ["--function", "endless_on_arm", "--target", "x86-64,aarch64", "-O0", "-j", 1]
    with started("sweep", program, *words) as process:
        workers = set()

        def has_second_worker():
            children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
            workers.update(children.read_text().split())
            return len(workers) == 2

        try:
            wait_until(has_second_worker)
        finally:
            process.send_signal(number)
        out, err = process.communicate()
    assert (process.returncode, err) == (128 + number, "")
    assert out.splitlines()[1:3] == ["x86-64      ok", "aarch64     stopped"]
    wait_until(lambda: not any(os.path.exists(f"/proc/{worker}") for worker in workers))


@pytest.mark.slow
def test_a_build_that_never_ends_runs_out_of_time(program):
    [build] = projcount.sweep(
        program, "endless_on_arm", target="aarch64", optimize=0, timeout=2
    ).builds
    assert (build.verdict, build.passed) == ("timeout", False) and "time limit" in build.error
