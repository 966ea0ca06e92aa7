"""Generated programs as machine code have the values and the traces of their real runs.

`benchmarks/real_runs.py` makes the same comparison on many more programs.
"""

import pytest

import projcount
from projcount.core.errors import InputError
from projcount.programs.executor.trace import Trace
from projcount.programs.machine.execution.effects import Effects
from projcount.programs.machine.execution.flat_memory import FlatMemory
from projcount.programs.question import LEVELS
from projcount.programs.targets import TARGETS
from support.freestanding import Build
from support.real_runs import missing_tool
from support.run_comparison import AGREES, DIFFERS, VALUES, builds_of, cases_of


def outcomes_of(builds, folder):
    if tool := missing_tool(builds[0].target):
        pytest.skip(f"needs {tool}")
    return [case.outcome() for build in builds for case in cases_of(build, folder)]


def check_agreement(builds, folder):
    outcomes = outcomes_of(builds, folder)
    assert {one.case.seed for one in outcomes} == {seed for one in builds for seed in one.seeds}
    assert [
        (case.seed, case.subject, verdict, detail)
        for case, verdict, detail in outcomes
        if verdict != AGREES
    ] == []


def one_build_a_level(target):
    first = 100 * list(TARGETS).index(target)
    return list(builds_of(target, range(first, first + len(LEVELS)), 1))


@pytest.mark.parametrize(("number", "target"), list(enumerate(TARGETS)))
def test_one_program(tmp_path, number, target):
    check_agreement([one_build_a_level(target)[number % len(LEVELS)]], tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(("number", "target"), list(enumerate(TARGETS)))
def test_programs_at_other_levels(tmp_path, number, target):
    builds = one_build_a_level(target)
    check_agreement([builds[(number + step) % len(LEVELS)] for step in (1, 3, 4)], tmp_path)


def subjects_that_differ(build, folder):
    return {one.case.subject for one in outcomes_of([build], folder) if one.verdict == DIFFERS}


def test_a_lost_address_is_noticed(tmp_path, monkeypatch):
    monkeypatch.setattr(Trace, "access", lambda *_: None)
    reads_a_table = Build("riscv32", "2", range(1419, 1420))
    assert subjects_that_differ(reads_a_table, tmp_path) == {"addresses"}


def test_a_store_that_ignores_its_condition_is_noticed(tmp_path, monkeypatch):
    monkeypatch.setattr(Effects, "store_if", lambda self, _, *store: self.store(*store))
    stores_sometimes = Build("armv7", "2", range(1072, 1073))
    assert {VALUES, "addresses"} <= subjects_that_differ(stores_sometimes, tmp_path)


def test_a_result_that_points_into_the_stack_is_refused_without_a_search(tmp_path, monkeypatch):
    pieces_at = FlatMemory.pieces_at

    def only_short_reads(memory, target, offset, size):
        assert size < 1 << 20
        return pieces_at(memory, target, offset, size)

    monkeypatch.setattr(FlatMemory, "pieces_at", only_short_reads)
    (source := tmp_path / "dangling.c").write_text("long f(char s) { return (long)&s + (s & 1); }")
    with pytest.raises(InputError, match=r"leads to \(the stack\)"):
        projcount.leak(source, "f", target="riscv32", jobs=1)
