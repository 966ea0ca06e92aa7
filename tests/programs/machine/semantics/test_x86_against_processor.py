"""Every x86 instruction that is understood does what the processor does.

PROJCOUNT_OPERANDS=100 raises the number of states on which each case is compared.
"""

import random
import re

import pytest

from projcount.programs.machine.semantics.x86.flags import STATUS_FLAGS
from projcount.programs.machine.semantics.x86.tables import HANDLERS, WITH_PCODE, name_of
from support.x86_cases import TEMPLATES, cases_of
from support.x86_comparison import Comparison, lifter_of
from support.x86_processor import Program, needs_processor

pytestmark = needs_processor
QUICK_SHARE = 11  # it shares no factor with the numbers of forms, so it samples all of them
MAY_BE_OPAQUE = {"scalar": set(), "vector": set(), "undefined flags": set(STATUS_FLAGS)}


@pytest.mark.parametrize("is_quick", [True, pytest.param(False, marks=pytest.mark.slow)])
@pytest.mark.parametrize("bits", [64, 32])
@pytest.mark.parametrize("group", TEMPLATES)
def test_instructions_agree_with_the_processor(group, bits, is_quick):
    cases = [c for n, c in enumerate(cases_of(group, bits)) if (n % QUICK_SHARE == 0) == is_quick]
    comparison = Comparison(bits, cases, states=2)
    assert not comparison.problems
    if group in MAY_BE_OPAQUE:
        assert set().union(*comparison.opaque.values()) <= MAY_BE_OPAQUE[group]


def test_what_sleigh_gets_wrong_is_mended():
    cases = ["xchg [rsi], ecx", "lodsd # rsi=@", "rep lodsd # rsi=@ rcx<3", "cmp eax, ecx; lahf"]
    cases.append("repe cmpsb; lahf # rsi=@ rdi=@ rcx<3")
    assert not Comparison(64, cases, states=24).problems


def test_what_only_some_versions_of_sleigh_misread_is_right_or_refused():
    idle_bits = [".byte 0x4f, 0x0f, 0x29, 0xc3", ".byte 0xc4, 0x21, 0xf9, 0x7f, 0xd1"]
    problems = Comparison(64, [*idle_bits, ".byte 0x40, 0x90"], states=8).problems
    assert all("NotUnderstood" in problem for problem in problems.values())


def test_blocks_of_several_instructions_agree_with_the_processor():
    needs_more = re.compile(r"[\[;#]|push|pop |\bf|\bmm")
    groups = ("scalar", "vector")
    plain = [case for one in groups for case in cases_of(one, 64) if not needs_more.search(case)]
    source = random.Random(0)
    blocks = ["; ".join(source.choices(plain, k=8)) for _ in range(40)]
    assert not Comparison(64, blocks, states=2).problems


def test_the_comparison_finds_a_wrong_value_and_a_missing_operand(monkeypatch):
    def without_the_second(operands):
        operands.write(0, operands.machine.opaque(32, operands.read(0, 32)), 32)

    monkeypatch.setitem(HANDLERS, "pminub", HANDLERS["pminsb"])
    monkeypatch.setitem(HANDLERS, "imul", without_the_second)
    cases = ["pminub xmm0, xmm1", "pushfq; imul eax, ecx; popfq"]
    wrong, missing = map(Comparison(64, cases, states=40).problems.get, cases)
    assert "ymm0 is wrong" in wrong and "rax depends on more" in missing


def test_every_mnemonic_has_a_case():
    names = set()
    for bits, groups in ((64, TEMPLATES), (32, ["scalar"])):
        program = Program(bits, [case for group in groups for case in cases_of(group, bits)])
        decoder = lifter_of(program).decoder
        for position, end in program.bounds:
            while position < end:
                names.add(name_of(instruction := decoder.at(position), bits))
                position += len(instruction.code)
    assert {*HANDLERS, *WITH_PCODE} - names <= {"cpuid", "xgetbv"}  # whose answers are our choice
