"""Generated types and questions: the count, and who is secret, against gcc."""

import os
import shutil
import subprocess
from collections import defaultdict

import pytest

import projcount
from support.c_questions import Question

QUESTIONS = int(os.environ.get("PROJCOUNT_C_QUESTIONS", "150"))

pytestmark = pytest.mark.skipif(not shutil.which("gcc"), reason="gcc is not installed")


def most_outputs(question, folder):
    (folder / "driver.c").write_text(question.driver())
    subprocess.run(["gcc", "-w", "driver.c", "-o", "run"], cwd=folder, check=True)
    outputs = defaultdict(set)
    for line in subprocess.check_output([folder / "run"]).splitlines():
        public, seen = line.split()
        outputs[public].add(seen)
    return max(map(len, outputs.values()))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(QUESTIONS))
def test_the_question_is_read_as_it_is_meant(tmp_path, seed):
    question, path = Question(seed), tmp_path / "f.c"
    path.write_text(question.program())
    must_refuse, may_refuse = question.without_effect
    try:
        result = projcount.leak(path, "f", optimize=seed % 2 * 2, seed=1, **question.options())
    except projcount.InputError as error:
        assert any(f" {name}: it has no effect" in str(error) for name in may_refuse), error
        return
    assert not must_refuse
    assert (result.count, result.exact) == (most_outputs(question, tmp_path), True)
    for role in ("secret", "public"):
        parts = {n: bits for n, bits in result.question[role].items() if "padding of" not in n}
        assert sum(parts.values()) == question.bits(role)
    assert sum(result.question["secret"].values()) == result.secret_bits


def test_most_questions_have_an_answer():
    refused = [bool(Question(seed).without_effect[1]) for seed in range(200)]
    assert 10 < sum(refused) < 80
