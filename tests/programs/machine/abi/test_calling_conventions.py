"""Where arguments and results go, against the ABIs' documents and against compiled code."""

import pytest

from projcount.programs.c_types import Array, Field, Number, Record
from projcount.programs.machine.abi.calling_conventions import (
    Piece,
    UnsupportedPassingError,
    passing,
)
from projcount.programs.targets import TARGETS
from support.debug_builds import built
from support.generated_calls import faults_in_generated_calls

CHAR, INT, UNSIGNED = Number(1, True), Number(4, True), Number(4)
LONG, WIDE = Number(8, True), Number(16)
FLOAT, DOUBLE = Number(4, is_float=True), Number(8, is_float=True)


def struct(size, **members):
    """The names give the offsets, as in at8."""
    fields = (Field(name, type_, 8 * int(name[2:])) for name, type_ in members.items())
    return Record(size, False, tuple(fields))


def spelt(passed):
    pieces = "+".join(piece.register or str(piece.stack_offset) for piece in passed.pieces)
    return "*" * passed.is_indirect + pieces


MIXED, FLOATS = struct(16, at0=DOUBLE, at8=INT), struct(12, at0=Array(FLOAT, 3))
LARGE = struct(20, at0=Array(INT, 5))


@pytest.mark.parametrize(
    ("target", "parameters", "result", "fixed", "expected"),
    [
        ("x86-64", [MIXED, LARGE, FLOAT], LARGE, None, "XMM0+RSI 8 XMM1 -> *RDI"),
        ("x86-64", [*[INT] * 5, WIDE, INT], MIXED, None, "RDI RSI RDX RCX R8 8 R9 -> XMM0+RAX"),
        ("i386", [CHAR, LONG, INT], LONG, None, "4 8 16 -> EAX+EDX"),
        ("i386", [INT], FLOATS, None, "8 -> *4"),
        ("aarch64", [INT, WIDE, FLOATS, LARGE], LARGE, None, "x0 x2+x3 s0+s1+s2 *x4 -> *x8"),
        ("armv7", [FLOAT, DOUBLE, FLOAT, INT, LONG], DOUBLE, None, "s0 d1 s1 r0 r2+r3 -> d0"),
        ("armv7", [INT, DOUBLE], DOUBLE, 1, "r0 r2+r3 -> r0+r1"),
        ("cortex-m0", [FLOAT, LARGE, LONG], FLOATS, None, "r1 r2+r3+0 16 -> *r0"),
        ("riscv32", [INT, DOUBLE, LARGE], LONG, None, "a0 a1+a2 *a3 -> a0+a1"),
        ("riscv32", [INT, DOUBLE], INT, 1, "a0 a2+a3 -> a0"),
        ("riscv64", [MIXED, FLOATS, DOUBLE], MIXED, 2, "fa0+a0 a1+a2 a3 -> fa0+a0"),
    ],
)
def test_the_places_are_those_of_the_abi(target, parameters, result, fixed, expected):
    call = passing(TARGETS[target], parameters, result, fixed)
    assert f"{' '.join(map(spelt, call.arguments))} -> {spelt(call.result)}" == expected


def test_rv64_extends_the_sign_of_any_int_and_boxes_floats():
    call = passing(TARGETS["riscv64"], [UNSIGNED, Number(2), FLOAT], None)
    assert [passed.pieces for passed in call.arguments] == [
        [Piece(0, 4, "a0", 0, "sign")],
        [Piece(0, 2, "a1", 0, "zero")],
        [Piece(0, 4, "fa0", 0, "ones")],
    ]
    assert call.result is None and call.stack_bytes == 0


def test_the_stack_is_counted_in_words_without_the_return_address():
    assert passing(TARGETS["i386"], [CHAR, LONG], None).stack_bytes == 12


@pytest.mark.parametrize(
    ("spelling", "cause"),
    [
        ("long double", "16 bytes"),
        ("_Complex float", "complex"),
        ("int __attribute__((vector_size(16)))", "vector"),
        ("struct { int __attribute__((vector_size(8))) v; }", "vector"),
        ("struct __attribute__((packed)) { char c; int i; }", "packed"),
        ("struct __attribute__((aligned(16))) { long a, b; }", "over-aligned"),
        ("struct { _Alignas(16) long a; long b; }", "over-aligned"),
        ("struct { float f; int : 32; }", "unnamed bit-fields"),
        ("struct { _Atomic float f; }", "atomic"),
        ("struct { int n; char rest[]; }", "empty"),
        ("struct {}", "empty"),
    ],
)
@pytest.mark.parametrize("compiler", ["clang", "gcc"])
def test_what_compilers_pass_in_their_own_ways_is_refused(tmp_path, compiler, spelling, cause):
    binary = built(tmp_path, f"{spelling} v; int after;", compiler=compiler)
    with pytest.raises(UnsupportedPassingError, match=cause):
        passing(binary.target, [binary.variable("v").type], None)


def test_an_x87_result_is_refused():
    with pytest.raises(UnsupportedPassingError, match="x87"):
        passing(TARGETS["i386"], [], DOUBLE)


def test_a_struct_that_may_be_packed_is_refused_only_where_that_matters():
    target, unpadded = TARGETS["cortex-m4"], struct(8, at0=LONG)
    assert spelt(passing(target, [unpadded], None).arguments[0]) == "r0+r1"
    assert spelt(passing(target, [INT, MIXED], None).arguments[1]) == "r2+r3+0"
    with pytest.raises(UnsupportedPassingError, match="packed"):
        passing(target, [INT, unpadded], None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("target", "compiler"),
    [*((target, "clang") for target in TARGETS), ("x86-64", "gcc"), ("i386", "gcc")],
)
def test_compiled_functions_get_their_arguments(tmp_path, target, compiler):
    assert faults_in_generated_calls(tmp_path, target, seed=1, count=20, compiler=compiler) == []
