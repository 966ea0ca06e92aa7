"""What a stopped or refused command leaves behind, and the words that people type."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest

import formulas
import projcount
from projcount.cli import sample
from projcount.cli.arguments import big_integer
from projcount.cli.main import main
from support import EXAMPLES, GRID, command, report, started, wait_until, written

UNBUFFERED = os.environ | {"PYTHONUNBUFFERED": "1"}
TOKEN = ["leak", EXAMPLES / "token.c", "--function", "check_fixed", "--public", "guess"]
ENDLESS = """unsigned spin(unsigned x) {
  for (int i = 0; i < 99999; i++) for (int j = 0; j < 99999; j++) x = x * 3 + j;
  return x; }
unsigned f(unsigned s) { return spin(1) + s; }"""


@pytest.fixture
def abstract(tmp_path):
    return written(tmp_path, formulas.Generated(50, [[1, 2]]))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_json_samples_come_as_they_are_drawn_and_stay_whole(abstract, number):
    with started(
        "sample", abstract, "-n", "1e9", "--format", "json", "--seed", 1, env=UNBUFFERED
    ) as process:
        start = process.stdout.read(100_000)
        process.send_signal(number)
        found = json.loads(start + process.stdout.read())
    assert (process.returncode, found["status"]) == (128 + number, "interrupted")
    assert found["samples"][:99] == projcount.sample(abstract, 99, seed=1).samples


def test_samples_are_kept_when_memory_runs_out(abstract, monkeypatch, capsys):
    as_json, failures = sample.json_samples, [MemoryError()]

    def failing(result, part):
        if part.start and failures:
            raise failures.pop()
        return as_json(result, part)

    monkeypatch.setattr(sample, "json_samples", failing)
    assert main(["sample", str(abstract), "-n", "1e9", "--format", "json", "--seed", "1"]) == 1
    out, err = capsys.readouterr()
    found = json.loads(out)
    assert found["status"] == "failed" and "out of memory" in err and found["samples"]
    assert found["samples"] == projcount.sample(abstract, len(found["samples"]), seed=1).samples


def test_json_of_samples_without_variables():
    assert report("sample", GRID, "-n", 2, "--scope", 0)["samples"] == [[], []]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_list_that_a_signal_ends_says_so(abstract, number):
    with started("models", abstract) as process:
        first = process.stdout.readline()
        time.sleep(0.5)  # the pipe fills up
        process.send_signal(number)
        lines, errors = [first, *process.stdout], process.stderr.read()
    assert all(line.endswith(" 0\n") and len(line.split()) == 51 for line in lines)
    assert process.returncode == 128 + number and "the list is incomplete" in errors


def test_a_stop_during_translation_says_where_and_claims_nothing(tmp_path):
    (tmp_path / "f.c").write_text(ENDLESS)
    words = ["leak", tmp_path / "f.c", "--function", "f", "--max-bits", 0, "--timeout"]
    for seconds in (1, 3, 9):  # a busy machine may still be compiling
        finished = command(*words, seconds)
        assert finished.returncode == 3 and "the time limit was reached while" in finished.stdout
        assert not any(word in finished.stdout for word in ("proven", "at least", "95%"))
        if "executing" in finished.stdout:
            break
    assert "while executing spin, at " in finished.stdout and "f.c:2" in finished.stdout
    assert "reached while" in command(*words, 0.01, "--format", "json").stderr
    counted = command(GRID, "--timeout", 1e-9).stdout
    assert "while reading the input" in counted and "proven" not in counted


@pytest.mark.slow
def test_no_old_page_stays(tmp_path):
    page, other = tmp_path / "leak.html", tmp_path / "notes.html"
    good = [*TOKEN, "--channel", "addresses", "--html", page]
    for mistake in (["--secret", "<nothing>"], ["--no-such-option"], ["--max-bits", "many"]):
        assert command(*good).returncode == 0 and "proven" in page.read_text()
        assert command(*good, *mistake).returncode == 2
        assert "proven" not in page.read_text() and "Error: " in page.read_text()
        assert "<nothing>" not in page.read_text()
    command(*good)
    with pytest.raises(projcount.InputError):
        projcount.leak(TOKEN[1], "nothing", html=page)
    assert "no function" in page.read_text()
    command(*good)
    (tmp_path / "f.c").write_text(ENDLESS)
    with started("leak", tmp_path / "f.c", "--function", "f", "--html", page) as process:
        wait_until(lambda: "has not finished" in page.read_text())
        process.kill()
    other.write_text("mine")
    assert command(*TOKEN, "--secret", "nothing", "--html", other).returncode == 2
    assert other.read_text() == "mine"


def test_the_verdict_names_the_channels_that_leak(tmp_path):
    def verdict(body):
        (tmp_path / "f.c").write_text(f"int t[4]; int main(int s) {{ return {body}; }}")
        words = ["leak", tmp_path / "f.c", "--channel", "addresses,divisions"]
        return command(*words).stdout.splitlines()[0].partition("it leaks through ")[2]

    assert verdict("(s & 3) / 3") == "divisions (LLVM IR)"
    assert verdict("t[s & 3] + (s & 4 && t[0])") == "branches and addresses (LLVM IR)"
    assert projcount.leak(tmp_path / "f.c", channel="steps, addresses").count == 8


def test_words(tmp_path):
    spellings = ["1000000", "1_000_000", "1e6", "1E+6", "0.1e7", "10**6", "10^6"]
    assert set(map(big_integer, spellings)) == {10**6}
    assert command("sample", GRID, "-n", "1.5e0").returncode == 2
    words = ["leak", EXAMPLES / "password.c", "--function", "check", "--set", "guess=a"]
    text = command(*words, "--max-bits", 1).stdout
    assert "1 bit of 64" in text and "1 bits" not in text
    assert all("constant time" in command(*name, "--help").stdout for name in ([], ["leak"]))
    for name in ("f.ll", "f.txt"):
        (tmp_path / name).write_text("; ModuleID = 'f.c'\ndefine i32 @f() { ret i32 0 }\n")
        for subcommand in ("leak", "count"):
            finished = command(subcommand, tmp_path / name)
            assert finished.returncode == 2 and "this is LLVM IR" in finished.stderr


@pytest.mark.slow
def test_without_the_solvers_that_have_no_wheel(tmp_path):
    absent = (
        "import sys; sys.modules.update(dict.fromkeys(['pycryptosat', 'pyganak', 'tididi_cnf']))"
    )
    script = f"{absent}; from projcount.cli.main import script; sys.exit(script())"

    def run(*words):
        words = [sys.executable, "-c", script, *map(str, words)]
        return subprocess.run(words, capture_output=True, text=True, check=True)

    counted = run(GRID, "--seed", 1, "--format", "json")
    assert json.loads(counted.stdout)["count"] == "652802"
    assert counted.stderr.count("CaDiCaL") == 1 and "slower" in counted.stderr
    assert not run(GRID, "--solver", "cadical").stderr
    assert len(run("models", EXAMPLES / "parity.cnf", "--no-simplify").stdout.splitlines()) == 16
    sampled = ["sample", GRID, "--seed", 1]
    assert run(*sampled).stdout == command(*sampled).stdout
