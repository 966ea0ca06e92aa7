"""A gate is judged by the guaranteed range."""

import pytest

import projcount
from projcount.report.gate import judge
from support import EXAMPLES, command


@pytest.mark.parametrize(
    ("lower", "upper", "bits", "at_most", "at_least"),
    [
        (100, 200, 7, "undecided", "undecided"),
        (100, 200, 7.7, "holds", "violated"),
        (100, 200, 6.6, "violated", "holds"),
        (2**80, 2**80, 80, "holds", "holds"),
        (2**80 - 1, 2**80 - 1, 80, "holds", "violated"),
        (2**80 + 1, 2**80 + 1, 80, "violated", "holds"),
    ],
)
def test_gates_judge_by_the_range(lower, upper, bits, at_most, at_least):
    gates = judge(projcount.LeakResult(lower=lower, upper=upper), bits, bits)
    assert [gate.verdict for gate in gates] == [at_most, at_least]


def test_an_undecided_gate_says_so(tmp_path):
    projcount.leak(EXAMPLES / "square.smt2", observe="square", emit_cnf=tmp_path / "square.cnf")
    words = [tmp_path / "square.cnf", "--max-bits", 9.5, "--seed", 1, "--method", "sketch"]
    finished = command("leak", *words)
    assert finished.returncode == 4 and "undecided" in finished.stderr
