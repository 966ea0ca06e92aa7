"""Whether the IR or the machine code is measured, and what happens where one cannot be."""

import pytest

import projcount
from support import EXAMPLES
from support.machine_leaks import c_file

GATE = {"channel": "addresses", "max_bits": 0, "seed": 1}
# The local is observed, so there is no machine code to ask.
OBSERVED = "void f(u8 s, u32 a, u32 b) { u32 zero = 0; volatile u32 r = %s; }"


def test_a_branch_that_the_back_end_makes_fails_the_gate():
    options = GATE | {"function": "encode", "optimize": "s"}
    result = projcount.leak(EXAMPLES / "message.c", **options)
    assert (result.code, result.count, result.gates[0].verdict) == ("machine", 2**256, "violated")
    assert result.witness and result.sites[0].instruction.startswith("j")
    ir = projcount.leak(EXAMPLES / "message.c", code="ir", **options)
    assert (ir.code, ir.constant_time) == ("ir", True)


def test_a_leak_in_the_ir_is_reported_as_it_is(tmp_path):
    source = c_file(tmp_path, "u32 f(u8 s) { return s / 7u; }")
    result = projcount.leak(source, "f", channel="divisions", optimize=2, max_bits=8)
    assert (result.code, result.count) == ("ir", 256)
    assert "the machine code may leak more" in result.warnings[0]


def test_a_site_that_cannot_vary_does_not_keep_the_machine_code_from_deciding(tmp_path):
    source = c_file(tmp_path, "u8 t[4]; int f(u8 s) { return t[s * (s + 1) & 1]; }")
    result = projcount.leak(source, "f", **GATE)
    assert (result.code, result.constant_time) == ("machine", True)


@pytest.mark.parametrize(
    ("value", "verdict"),
    [
        ("s + a", "holds"),
        ("s ? 3 : 5", "undecided"),
        ("(uint64_t)s / (b | 1ull)", "undecided"),
        ("(unsigned __int128)a << (s & 127)", "undecided"),
        ("__builtin_elementwise_min(a, b)", "undecided"),
    ],
)
def test_without_machine_code_a_secret_select_passes_no_gate(tmp_path, value, verdict):
    result = projcount.leak(c_file(tmp_path, OBSERVED % value), "f", observe="zero", **GATE)
    assert (result.code, result.gates[0].verdict) == ("ir", verdict)
    assert "the machine code cannot be analysed" in result.warnings[0]


def test_assembly_is_measured_in_the_machine_code(tmp_path):
    source = c_file(tmp_path, 'u32 f(u32 s) { __asm__("shr $30, %0" : "+r"(s)); return s; }')
    result = projcount.leak(source, "f")
    assert (result.code, result.count) == ("machine", 4)
    with pytest.raises(projcount.InputError, match="try --code machine"):
        projcount.leak(source, "f", code="ir")


def test_a_target_is_not_for_the_ir(tmp_path):
    with pytest.raises(projcount.InputError, match="--target does not go with --code ir"):
        projcount.leak(EXAMPLES / "token.c", "check", target="i386", code="ir")
    with pytest.raises(projcount.InputError, match="--target and --code apply to C"):
        projcount.leak(EXAMPLES / "square.smt2", observe="square", target="i386")


def test_work_on_the_ir_is_not_taken_for_the_machine_code(tmp_path):
    """An earlier release stored what `code="ir"` stores now."""
    options = GATE | {"optimize": "s", "checkpoint": tmp_path / "run.checkpoint"}
    assert projcount.leak(EXAMPLES / "message.c", "encode", code="ir", **options).count == 1
    assert projcount.leak(EXAMPLES / "message.c", "encode", **options).count == 2**256
