"""AArch64's cryptographic extensions. AES and SHA-1 and SHA-2 are opaque, and SHA-3 is exact."""

from functools import partial

from projcount.programs.machine.lifting.instruction_set import Machine
from projcount.programs.machine.semantics.aarch64.registers import set_vector, vector
from projcount.programs.machine.semantics.encodings import Encoding, Fields
from projcount.programs.machine.semantics.lanes import map_lanes, ones
from projcount.terms.graph import Value
from projcount.terms.logic import and_, xor
from projcount.terms.slicing import concat, extract


def _opaque(operands: str, machine: Machine, f: Fields) -> None:
    values = (vector(machine, getattr(f, letter)) for letter in operands)
    set_vector(machine, f.d, machine.opaque(128, *values))


def _rotated(value: Value, count: int, bits: int) -> Value:
    return extract(concat(value, bits, value, bits), count, bits)


def _rotate_word(machine: Machine, f: Fields) -> None:
    set_vector(machine, f.d, _rotated(vector(machine, f.n, 32), 2, 32), 32)


def _rotated_lanes(value: Value, count: int) -> Value:
    return map_lanes(lambda lane, bits: _rotated(lane, count, bits), 128, 64, value)


def _combine_three(machine: Machine, f: Fields) -> None:
    first, second, third = (vector(machine, number) for number in (f.n, f.m, f.a))
    rest = and_(second, xor(third, ones(128), 128), 128) if f.o else xor(second, third, 128)
    set_vector(machine, f.d, xor(first, rest, 128))


def _rotate_and_xor(machine: Machine, f: Fields) -> None:
    rotated = _rotated_lanes(vector(machine, f.m), 63)
    set_vector(machine, f.d, xor(vector(machine, f.n), rotated, 128))


def _xor_and_rotate(machine: Machine, f: Fields) -> None:
    both = xor(vector(machine, f.n), vector(machine, f.m), 128)
    set_vector(machine, f.d, _rotated_lanes(both, f.i))


CRYPTOGRAPHY = [
    Encoding(name, f"{pattern} nnnnn ddddd", action, only_if)
    for name, pattern, action, only_if in (
        ("aese aesd", "01001110 00101000 010o10", partial(_opaque, "dn"), None),
        ("aesmc aesimc", "01001110 00101000 011o10", partial(_opaque, "n"), None),
        (
            "sha1c sha1p sha1m sha1su0 sha256h sha256h2 sha256su1",
            "01011110 000 mmmmm 0ooo00",
            partial(_opaque, "dnm"),
            lambda f: f.o < 7,
        ),
        ("sha1h", "01011110 00101000 000010", _rotate_word, None),
        ("sha1su1", "01011110 00101000 000110", partial(_opaque, "dn"), None),
        ("sha256su0", "01011110 00101000 001010", partial(_opaque, "dn"), None),
        (
            "sha512h sha512h2 sha512su1",
            "11001110 011 mmmmm 1000oo",
            partial(_opaque, "dnm"),
            lambda f: f.o < 3,
        ),
        ("sha512su0", "11001110 11000000 100000", partial(_opaque, "dn"), None),
        ("eor3 bcax", "11001110 00o mmmmm 0aaaaa", _combine_three, None),
        ("rax1", "11001110 011 mmmmm 100011", _rotate_and_xor, None),
        ("xar", "11001110 100 mmmmm iiiiii", _xor_and_rotate, None),
    )
]
