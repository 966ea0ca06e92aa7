"""The command: its formats, options and errors."""

import gzip
import json
import math
import os
import pty
import re
import subprocess
import time
from contextlib import suppress

import pytest

import formulas
import projcount
from projcount.cli.main import main
from projcount.core.integers import to_decimal
from projcount.report.text import count_range
from support import (
    EXAMPLES,
    GRID,
    command,
    endless_formula,
    lines,
    report,
    started,
    without_fallback,
    written,
)

ESTIMATE = [GRID, "--seed", 1, "--method", "sketch"]


def test_json_and_text_agree():
    fields = report("count", *ESTIMATE)
    keys = "status count lower upper log2 exact proven epsilon delta interval method seed stats"
    keys += " weighted precision"
    assert " ".join(fields) == keys
    assert int(fields["lower"]) <= 580986 <= int(fields["upper"])
    assert fields["log2"] == math.log2(int(fields["count"]))
    text = "\n".join(lines(*ESTIMATE))
    for part in (
        fields["count"],
        f"{fields['lower']} to {fields['upper']}",
        "95%",
        "2^19",
        "estimate",
    ):
        assert part in text


def test_the_competition_format(tmp_path):
    count = int(report(*ESTIMATE)["count"])
    assert [x for x in lines(*ESTIMATE, "--format", "competition") if not x.startswith("c o")] == [
        "s SATISFIABLE",
        "c s type mc",
        f"c s log10-estimate {math.log10(count)}",
        f"c s approx arb int {count}",
        "c s pac guarantees epsilon: 1.0 delta: 0.05",
    ]
    unsatisfiable = written(tmp_path, formulas.Generated(2, [[1], [-1]], [2]))
    assert lines(unsatisfiable, "--format", "competition")[1:] == [
        "s UNSATISFIABLE",
        "c s type pmc",
        "c s log10-estimate -inf",
        "c s exact arb int 0",
    ]
    assert report(unsatisfiable)["log2"] is None
    assert lines(unsatisfiable, "--format", "approxmc-p") == ["The input formula is unsatisfiable."]
    assert lines(unsatisfiable, "--format", "approxmc")[-2:] == ["s UNSATISFIABLE", "s mc 0"]


@pytest.mark.parametrize(
    ("words", "claim"),
    [
        (["-e", 0.2], ["epsilon: 0.25 delta: 0.05"]),
        (["-e", 0.25], ["epsilon: 0.33333333333333337 delta: 0.05"]),
        (["-e", 0.8, "-d", 0.2, "--interval", "ratio"], ["epsilon: 0.8 delta: 0.2"]),
        (["-e", 1], []),
        (["--method", "paper"], []),
    ],
)
def test_the_pac_line_is_true_for_the_ratio_interval(words, claim):
    printed = lines(*ESTIMATE, *words, "--format", "competition")
    assert any(line.startswith("c s approx") for line in printed)
    assert [x.removeprefix("c s pac guarantees ") for x in printed if " pac " in x] == claim


@pytest.mark.parametrize(
    ("lower", "upper", "text"),
    [
        (130, 10**15 - 1, "130 to 999999999999999"),
        (130, 2**80, "1.300e+2 to 1.209e+24"),
        (99999, 10**900 + 1, "9.999e+4 to 1.001e+900"),
        (0, 10**900, "0.000e+0 to 1.000e+900"),
        (0, None, "at least 0"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_range_has_one_notation_and_rounds_outwards(lower, upper, text):
    assert count_range(projcount.Result(lower=lower, upper=upper)) == text


def test_text_needs_only_the_first_digits(tmp_path, monkeypatch, capsys):
    monkeypatch.delattr("projcount.core.integers._long_decimal")
    assert main([str(written(tmp_path, formulas.Generated(50_000_000, [[1, 2]])))]) == 0
    assert capsys.readouterr().out.split()[1:6:4] == ["4.553e+15051499", "digits;"]


def test_the_time_includes_finding_the_digits(monkeypatch, capsys):
    monkeypatch.setattr("projcount.cli.watch.to_decimal", lambda _: time.sleep(0.2))
    assert main([str(EXAMPLES / "parity.cnf"), "--format", "json"]) == 0
    assert json.loads(capsys.readouterr().out)["stats"]["seconds"] >= 0.6


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ([], "run 'projcount FILE'"),
        (["cuont", "parity.cnf"], "did you mean 'projcount count'"),
        (["frobnicate", "parity.cnf"], "the commands are count, leak"),
        (["-q", "leak", "password.c"], "the command comes first"),
        (["--timout", 5, "parity.cnf"], "did you mean --timeout"),
        (["parity.cnf", "-seed", 5], "did you mean --seed"),
        (["leak", "password.c", "--funtion=check"], "did you mean --function"),
        (["parity.cnf", "projection.cnf"], "once for each"),
        (["password.c"], "projcount leak password.c --function"),
        (["password.c", "--function", "check"], "run 'projcount leak"),
        (["square.smt2", "--observe", "square"], "run 'projcount leak"),
        ([GRID.read_text()], "pipe it to 'projcount -'"),
        (["parity.cnf", "--format", "x\n" * 5000], "see 'projcount --help'"),
        (["parity.cnf", "--lower-bound", "x" * 5000], "whole number"),
        (["x" * 5000], "too long"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_newcomers_mistake_gets_one_line_of_advice(words, advice):
    finished = command(*words, cwd=EXAMPLES)
    [line] = finished.stderr.splitlines()
    assert (finished.returncode, finished.stdout) == (2, "")
    assert advice in line and len(line) < 400


def test_huge_counts_print_in_every_format(tmp_path):
    path, digits = written(tmp_path, formulas.Generated(17000, [])), to_decimal(2**17000)
    assert report(path)["count"] == digits
    assert lines(path)[0] == "Count       3.235e+5117 (2^17000)"
    assert lines(path, "--format", "competition")[-1] == f"c s exact arb int {digits}"
    assert lines(path, "--format", "approxmc-p") == [f"Model-Count: {digits}"]
    assert lines(path, "--format", "approxmc")[-3:] == [
        "c [appmc] Number of solutions is: 1*2**17000",
        "s SATISFIABLE",
        f"s mc {digits}",
    ]


@pytest.mark.parametrize(
    "words",
    [
        ["--epsilon", 0.8, "--delta", 0.2, "-s", 7, "-v", 0],
        ["--tolerance", 0.8, "--confidence", 0.8, "--seed", 7, "-vvv"],
        ["-e", 0.8, "-d", 0.2, "-s", 7, "-v"],
    ],
)
def test_other_tools_options(words):
    fields = report(*words, EXAMPLES / "parity.cnf")
    assert [fields[key] for key in ("epsilon", "delta", "seed", "count")] == [0.8, 0.2, 7, "16"]


def test_standard_input_and_warnings():
    finished = command("-", input=gzip.compress(b"1 2 0\n"), text=False)
    assert b"Count       3 " in finished.stdout
    assert finished.stderr.startswith(b"projcount: warning: standard input: line 1: no 'p cnf'")


@pytest.mark.parametrize(
    "words",
    [
        [],
        ["missing.cnf"],
        [EXAMPLES],
        [GRID, "-e", 2],
        [GRID, "--confidence", 95],
        ["plan", "-d", 0],
    ],
)
def test_bad_usage_ends_with_status_2(words):
    finished = command(*words)
    assert (finished.returncode, finished.stdout) == (2, "")
    assert "error" in finished.stderr


@pytest.mark.parametrize("subcommand", ["count", "leak", "plan", "calibrate"])
def test_help_has_examples(subcommand):
    assert "examples:" in lines(subcommand, "--help")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
def test_a_full_disk_and_a_closed_pipe():
    options = {"capture_output": False, "stderr": subprocess.PIPE}
    with open("/dev/full", "w") as full:
        finished = command(GRID, stdout=full, **options)
    assert finished.returncode == 1 and "No space left" in finished.stderr
    reader, writer = os.pipe()
    os.close(reader)
    finished = command(GRID, stdout=writer, **options)
    os.close(writer)
    assert (finished.returncode, finished.stderr) == (1, "")


@pytest.mark.slow
@pytest.mark.parametrize("quiet", [[], ["--quiet"]])
def test_the_live_display_is_for_terminals(tmp_path, quiet):
    terminal, side = pty.openpty()
    path = written(tmp_path, endless_formula())
    process = started(path, "--timeout", 4, *quiet, stderr=side, env=os.environ | {"TERM": "xterm"})
    os.close(side)
    shown = b""
    with suppress(OSError):
        while chunk := os.read(terminal, 4096):
            shown += chunk
    os.close(terminal)
    assert "unknown" in process.communicate()[0]
    if quiet:
        assert not without_fallback(shown.decode().replace("\r", ""))
    else:
        assert re.search(
            rb"(?s)Stage.*counting.*Now.*(collecting|proving).*Repetitions.*Models.*of 43.*Bounds",
            shown,
        )
        assert b"\x1b[?25l" not in shown  # a cursor that is never hidden cannot stay hidden
