"""The instructions of A32 and Thumb against qemu."""

import random

import pytest

from projcount.programs.machine.semantics.arm.description import ALLOWED
from support import emulated_cases as cases
from support.emulated import A32, DRAWS, THUMB, Case, differences

ELSEWHERE = ("strex", "strexb", "strexh", "strexd", "it")  # they need their neighbours
both_modes = pytest.mark.parametrize("mode", [A32, THUMB], ids=["a32", "thumb"])


def _with_it(text, mode):
    return text.replace("IT ", "it ne; " * mode.is_thumb)


def _ends_a_block(case):
    """What is computed from an opaque result cannot be compared."""
    if case.instructions[0].flow != "next" or not case.is_understood():
        return True
    return bool(case.run({slot.name: 0 for slot in case.slots}).opaque_operands)


@both_modes
@pytest.mark.parametrize("draws", [1, pytest.param(DRAWS, marks=pytest.mark.slow)])
def test_every_encoding_agrees_with_qemu(mode, draws):
    cases.check_every_encoding(mode, ALLOWED[mode.is_thumb], draws, ELSEWHERE)


@pytest.mark.slow
def test_every_encoding_keeps_its_condition_in_an_it_block():
    generator, allowed, blocks = random.Random(0), ALLOWED[1], []
    outside = (*ELSEWHERE, "b", "cbz cbnz")
    encodings = [one for one in allowed.encodings if one.name not in outside] * (DRAWS // 3)
    generator.shuffle(encodings)
    while encodings:
        codes = []
        for _ in range(generator.randint(1, min(4, len(encodings)))):
            codes.append(cases.drawn(THUMB, allowed, encodings.pop(), generator))
            if _ends_a_block(Case(THUMB, codes[-1])):
                break
        mask = (generator.getrandbits(len(codes)) | 1) << 4 - len(codes)
        header = bytes([generator.randrange(14) << 4 | mask, 0xBF])
        blocks.append(Case(THUMB, b"".join([header, *codes])))
    found = differences([case for case in blocks if case.is_understood()], generator)
    cases.assert_agreement(found)
    assert len(found) > 0.8 * len(blocks)


@pytest.mark.slow
@both_modes
def test_sequences_and_what_sleigh_gets_wrong_agree_with_qemu(mode):
    text = """
        ldrex r0, [r1]; strex r2, r3, [r1] | ldrexb r0, [r1]; strexb r2, r3, [r1]
        ldrexh r0, [r1]; strexh r2, r3, [r1] | ldrexd r4, r5, [r1]; strexd r2, r6, r7, [r1]
        ands r0, r1, #0xc5000000 | ands r0, r1, r2, lsl #8 | tst r0, r1, rrx | lsrs r0, r1, #32
        and r2, r2, #32; lsls r0, r1, r2 | and r2, r2, #32; rors r0, r1, r2 | sbcs r0, r0, r0
        mov r2, #0; sdiv r0, r1, r2 | mov r1, #1 << 31; mvn r2, #0; sdiv r0, r1, r2
        ldrd r0, r1, [pc, #-200] | ldrd r0, r1, [pc, #200] | ldrd r0, r1, [r0] | ldm r0, {r0, r1}
        IT ssatne r0, #9, r1 | IT vldmne r0, {s0-s31} | vpush {s16-s31} | IT nopne
        vld4.8 {d0, d2, d4, d6}, [r0]! | vmov.i8 d1, #9; vtbl.8 d0, {d2, d3}, d1
        mrc p15, 0, r0, c13, c0, 3 | vmrs APSR_nzcv, fpscr | blx lr | blx .+8192 | blx .-8192
        IT bxne lr | IT popne {r4, pc} | IT blne .+8192 | IT blxne r3 | IT ldrne pc, [r0]
        mov pc, r0 | add pc, r0
    """
    cases.check_written(mode, _with_it(text, mode))


@pytest.mark.slow
@both_modes
def test_the_system_and_the_floating_point_environment_are_refused(mode):
    cases.check_refused(
        mode,
        """
        svc 0 | mrs r0, apsr | vmsr fpscr, r0 | vmrs r0, fpscr | mrc p15, 0, r0, c9, c13, 0
        mcr p15, 0, r0, c13, c0, 3 | subs pc, lr, #4 | setend be
        """,
    )


@pytest.mark.slow
@both_modes
def test_flows(mode):
    expected = {
        "branch": ".inst.n 0xd102 | .inst.n 0xb108" if mode.is_thumb else "bne .+8",  # bne, cbz
        "jump": "b .+8 | bx r0 | mov pc, r0 | ldr pc, [r0] | IT bxne r0 |"
        + ("tbb [pc, r0] | tbh [pc, r0, lsl #1]" if mode.is_thumb else "addls pc, pc, r0, lsl #2"),
        "call": "bl .+8 | blx r0 | blx .+8 | IT blne .+8 | IT blxne r0",
        "return": "bx lr | pop {r4, pc} | pop {r8, pc} | IT bxne lr | IT popne {r4, pc}",
        "trap": "udf #254 | bkpt 0",
    }
    cases.check_flows(mode, {flow: _with_it(text, mode) for flow, text in expected.items()})


@pytest.mark.slow
@both_modes
def test_divisions_and_prefetches_are_shown(mode):
    cases.check_shown(
        mode,
        "udiv r0, r1, r2 | sdiv r0, r1, r2 | vdiv.f64 d0, d2, d4 | vsqrt.f32 s0, s4",
        "pld [r0, #4] | pld [r0, #-4] | pld [r0, r1]",
    )


def test_data_that_is_decoded_leaves_later_code_alone():
    for data in ("00f001e8", "e8bf", "04bf00df"):  # blx to an odd address, it al, itt with svc
        case = Case(THUMB, bytes.fromhex(data) + bytes.fromhex("4018") * 2)
        later = case.decoder.at(case.address + len(data) // 2 | 1)
        assert (later.mnemonic, later.flow) == ("adds", "next")
