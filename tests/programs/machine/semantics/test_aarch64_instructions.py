"""AArch64's instructions against qemu."""

import pytest

from projcount.programs.machine.semantics.aarch64.description import ALLOWED
from support import emulated_cases as cases
from support.emulated import AARCH64, DRAWS

# Alone, an exclusive store fails. Without the feature, qemu has no retaa.
ELSEWHERE = ("stxr stlxr", "stxp stlxp", "retaa retab")


@pytest.mark.parametrize("draws", [1, pytest.param(DRAWS, marks=pytest.mark.slow)])
def test_every_encoding_agrees_with_qemu(draws):
    cases.check_every_encoding(AARCH64, ALLOWED, draws, ELSEWHERE)


@pytest.mark.slow
def test_sequences_and_what_sleigh_gets_wrong_agree_with_qemu():
    cases.check_written(
        AARCH64,
        """
        ldxr x0, [x1]; stxr w2, x3, [x1] | ldaxrb w0, [x1]; stlxrb w2, w3, [x1]
        ldxp x0, x4, [x1]; stxp w2, x3, x5, [x1] | ldaxp w0, w4, [x1]; stlxp w2, w3, w5, [x1]
        ldr w2, [x1]; casal w2, w3, [x1] | ldeorh w1, w2, [x3] | ldsmaxh w1, w2, [x3]
        ldrsb w0, [x1] | ldursh w0, [x1, -3] | ldpsw x0, x1, [x2, 8] | ldp x0, x1, [x0]
        sbcs wzr, w0, w1 | ngcs xzr, x1 | sdiv x0, x1, xzr | udiv w0, w1, wzr
        mov x1, 1 << 63; mov x2, -1; sdiv x0, x1, x2 | blr x30
        paciasp | autiasp | bti c | dmb ish | mrs x0, tpidr_el0 | msr dit, 1
        movi v1.16b, 19; tbl v0.16b, {v31.16b, v0.16b}, v1.16b | ld4 {v30.8h-v1.8h}, [x0], 64
        movi v1.16b, 63; and v1.16b, v1.16b, v9.16b; tbx v0.16b, {v2.16b-v4.16b}, v1.16b
        """,
    )


@pytest.mark.slow
def test_the_system_and_the_floating_point_environment_are_refused():
    cases.check_refused(
        AARCH64,
        """
        svc 0 | mrs x0, cntvct_el0 | mrs x0, fpsr | msr fpcr, x0 | msr tpidr_el0, x0 | dc zva, x0
        pacia x0, x1 | braa x0, x1 | sqrdmlah v0.8h, v1.8h, v2.8h | .inst 0xf8408400
        """,
    )


@pytest.mark.slow
def test_flows():
    expected = {
        "branch": "b.ne .+8 | b.ne .+4 | cbz x0, .+8 | tbnz w0, 3, .-8",
        "jump": "b .+8 | br x16",
        "call": "bl .+8 | bl .+4 | blr x1",
        "return": "ret | ret x1 | retaa | retab",
        "trap": "brk 1 | udf 0",
    }
    cases.check_flows(AARCH64, expected)


@pytest.mark.slow
def test_divisions_and_prefetches_are_shown():
    cases.check_shown(
        AARCH64,
        "udiv x0, x1, x2 | sdiv w0, w1, w2 | fdiv d0, d1, d2 | fsqrt s0, s1"
        "| fdiv v0.4s, v1.4s, v2.4s | fsqrt v0.2d, v1.2d",
        "prfm pldl1keep, [x0] | prfum pstl2strm, [x0, 1] | prfm pldl1keep, [x0, x1]",
    )
