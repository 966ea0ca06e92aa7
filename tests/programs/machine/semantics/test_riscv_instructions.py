"""RISC-V's instructions against qemu."""

import pytest

from projcount.programs.machine.semantics.riscv.description import allowed_with
from support import emulated_cases as cases
from support.emulated import DRAWS, RV32, RV64

both_widths = pytest.mark.parametrize("mode", [RV32, RV64], ids=["rv32", "rv64"])


@both_widths
@pytest.mark.parametrize("draws", [1, pytest.param(DRAWS, marks=pytest.mark.slow)])
def test_every_encoding_agrees_with_qemu(mode, draws):
    # Alone, sc fails. For ctzw of a zero, qemu 7.2 counts on in the upper half.
    cases.check_every_encoding(
        mode, allowed_with(32 if mode is RV32 else 64, 8), draws, ["sc"], ["ctzw"]
    )


@pytest.mark.slow
@both_widths
def test_sequences_and_what_sleigh_gets_wrong_agree_with_qemu(mode):
    text = """
        lr.w a0, (a1); sc.w a2, a3, (a1) | c.jalr ra | jalr ra, 16(ra) | ori a0, a0, 1; c.jr a0
        div a0, a1, zero | divu a0, a1, zero | rem a0, a1, zero | remu a0, a1, zero
        li a2, -1; slli a1, a2, 31; div a0, a1, a2 | fmv.w.x fa0, a0; fneg.s fa1, fa0
    """
    wide = """
        lr.d a0, (a1); sc.d a2, a3, (a1) | zext.w a0, a0; ctzw a0, a0 | divuw a0, a1, zero
        li a2, -1; slli a1, a2, 31; divw a0, a1, a2 | li a2, -1; slli a1, a2, 63; rem a0, a1, a2
    """
    cases.check_written(mode, text + wide * (mode is RV64))


@pytest.mark.slow
def test_the_system_and_the_floating_point_environment_are_refused():
    cases.check_refused(RV64, "ecall | rdcycle a0 | fsrm a0 | frflags a0 | wfi | fence.i")


@pytest.mark.slow
@both_widths
def test_flows(mode):
    expected = {
        "branch": "beq a0, a1, .+8 | c.bnez a0, .+8",
        "jump": "j .+8 | j .+8192 | c.jr a0 | jr 8(t1)",
        "call": "jal .+8 | jal t0, .+8 | c.jalr a0 | jalr ra, 8(ra)",
        "return": "ret | .word 0x8067 | jr t0 | .word 0x28067",
        "trap": "ebreak | .word 0x100073 | unimp | .word 0xc0001073",
    }
    cases.check_flows(mode, expected)


@pytest.mark.slow
def test_divisions_are_shown():
    divisions = "div a0, a1, a2 | remuw a0, a1, a2 | fdiv.d fa0, fa1, fa2 | fsqrt.d fa0, fa1"
    cases.check_shown(RV64, divisions, "")
