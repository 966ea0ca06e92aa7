"""The floating point of VFP and NEON, and the cryptographic extension: opaque but for moves.

Of fpscr only the flags of a comparison can be read, and nothing else can be written. So neither
the rounding mode nor the sticky flags of exceptions and saturation can carry a secret.
"""

from functools import partial

from projcount.programs.machine.lifting.instruction_set import Machine
from projcount.programs.machine.semantics.arm.integers import rotated
from projcount.programs.machine.semantics.arm.registers import (
    are_whole,
    first_number,
    lane_of,
    scalar,
    set_flag,
    set_vector,
    vector,
)
from projcount.programs.machine.semantics.encodings import Encoding, Fields
from projcount.programs.machine.semantics.neon.opcodes import float_constant, with_signs
from projcount.terms.graph import Value
from projcount.terms.slicing import extract, resize, with_part


def _number(f: Fields, letter: str, bits: int) -> int:
    """The highest bit of a double's number is the lowest of a single's."""
    number = first_number(f) if letter == "n" else getattr(f, letter)
    return (number << 1 | number >> 4) % 32 if bits == 32 else number


def _operand(machine: Machine, f: Fields, letter: str, bits: int) -> Value:
    return vector(machine, _number(f, letter, bits), bits)


def _set(machine: Machine, f: Fields, value: Value, bits: int) -> None:
    set_vector(machine, _number(f, "d", bits), value, bits)


def _bits(f: Fields) -> int:
    """Only NEON's forms have the field q."""
    return 64 << f.q if "q" in vars(f) else 32 << f.z


def _arithmetic(operands: str, machine: Machine, f: Fields) -> None:
    """A stroke after the operands marks a division."""
    bits = _bits(f)
    values = [_operand(machine, f, letter, bits) for letter in operands.rstrip("/")]
    if operands.endswith("/"):
        machine.divide(values[0], values[-1])
    _set(machine, f, machine.opaque(bits, *values), bits)


def _by_element(operands: str, machine: Machine, f: Fields) -> None:
    bits = _bits(f)
    values = (_operand(machine, f, letter, bits) for letter in operands)
    _set(machine, f, machine.opaque(bits, lane_of(machine, f.k, 32, f.i), *values), bits)


def _change_signs(kind: str, machine: Machine, f: Fields) -> None:
    bits = _bits(f)
    _set(machine, f, with_signs(kind, _operand(machine, f, "m", bits), bits, 32 << f.z), bits)


def _constant(machine: Machine, f: Fields) -> None:
    _set(machine, f, float_constant(f.i, _bits(f)), _bits(f))


def _convert(
    sources: tuple[int, int], results: tuple[int, int], machine: Machine, f: Fields
) -> None:
    source, bits = sources[f.z], results[f.z]
    _set(machine, f, machine.opaque(bits, _operand(machine, f, "m", source)), bits)


def _compare(operands: str, machine: Machine, f: Fields) -> None:
    flags = machine.opaque(4, *(_operand(machine, f, letter, _bits(f)) for letter in operands))
    machine.write("fpscr", with_part(machine.read("fpscr"), 32, 28, flags, 4))


def _read_flags(machine: Machine, f: Fields) -> None:
    for bit, name in enumerate(("ov", "cy", "zr", "ng"), 28):
        set_flag(machine, name, extract(machine.read("fpscr"), bit, 1))


def _cryptographic(operands: str, machine: Machine, f: Fields) -> None:
    values = (_operand(machine, f, letter, 128) for letter in operands)
    _set(machine, f, machine.opaque(128, *values), 128)


def _rotate_word(machine: Machine, f: Fields) -> None:
    _set(machine, f, resize(rotated(lane_of(machine, f.m, 32, 0), 2), 32, 128), 128)


def _are_even(f: Fields) -> bool:
    return not (f.d | f.n | f.m) & 1


_VFP = (
    ("mla mls nmla nmls", "0d0o nnnn dddd 101z yom0 mmmm", partial(_arithmetic, "dnm")),
    ("mul nmul add sub", "0d1o nnnn dddd 101z yom0 mmmm", partial(_arithmetic, "nm")),
    ("div", "1d00 nnnn dddd 101z y0m0 mmmm", partial(_arithmetic, "nm/")),
    ("fnma fnms", "1d01 nnnn dddd 101z yom0 mmmm", partial(_arithmetic, "dnm")),
    ("fma fms", "1d10 nnnn dddd 101z yom0 mmmm", partial(_arithmetic, "dnm")),
    ("mov", "1d11 iiii dddd 101z 0000 iiii", _constant),
    ("mov", "1d11 0000 dddd 101z 01m0 mmmm", partial(_change_signs, "mov")),
    ("abs", "1d11 0000 dddd 101z 11m0 mmmm", partial(_change_signs, "abs")),
    ("neg", "1d11 0001 dddd 101z 01m0 mmmm", partial(_change_signs, "neg")),
    ("sqrt", "1d11 0001 dddd 101z 11m0 mmmm", partial(_arithmetic, "m/")),
    ("cmp cmpe", "1d11 0100 dddd 101z e1m0 mmmm", partial(_compare, "dm")),
    ("cmp cmpe", "1d11 0101 dddd 101z e100 0000", partial(_compare, "d")),
    ("cvt", "1d11 0111 dddd 101z 11m0 mmmm", partial(_convert, (32, 64), (64, 32))),
    ("cvt", "1d11 1000 dddd 101z s1m0 mmmm", partial(_convert, (32, 32), (32, 64))),
    ("cvt cvtr", "1d11 110s dddd 101z r1m0 mmmm", partial(_convert, (32, 64), (32, 32))),
    ("cvt", "1d11 1o1u dddd 101z 11i0 iiii", partial(_arithmetic, "d")),
    ("mrs", "1111 0001 1111 1010 0001 0000", _read_flags),
)
_NEON = (
    ("fma fms", "0 0do0 nnnn dddd 1100 yqm1", partial(_arithmetic, "dnm")),
    ("mla mls", "0 0do0 nnnn dddd 1101 yqm1", partial(_arithmetic, "dnm")),
    ("add sub", "0 0do0 nnnn dddd 1101 yqm0", partial(_arithmetic, "nm")),
    ("abd", "1 0d10 nnnn dddd 1101 yqm0", partial(_arithmetic, "nm")),
    ("mul", "1 0d00 nnnn dddd 1101 yqm1", partial(_arithmetic, "nm")),
    ("ceq", "0 0d00 nnnn dddd 1110 yqm0", partial(_arithmetic, "nm")),
    ("cge cgt acge acgt", "1 0do0 nnnn dddd 1110 yqma", partial(_arithmetic, "nm")),
    ("max min recps rsqrts", "0 0do0 nnnn dddd 1111 yqma", partial(_arithmetic, "nm")),
    ("cgt cge ceq cle", "1 1d11 1001 dddd 010oo qm0", partial(_arithmetic, "m")),
    ("clt", "1 1d11 1001 dddd 01100 qm0", partial(_arithmetic, "m")),
    ("abs", "1 1d11 1001 dddd 01110 qm0", partial(_change_signs, "abs")),
    ("neg", "1 1d11 1001 dddd 01111 qm0", partial(_change_signs, "neg")),
    ("recpe rsqrte cvt", "1 1d11 1011 dddd 01ooo qm0", partial(_arithmetic, "m")),
    ("cvt", "u 1d1iiiii dddd 111o 0qm1", partial(_arithmetic, "m")),
)
_CRYPTOGRAPHY = (
    ("aese aesd", "1 1d11 0000 dddd 00110 om0", partial(_cryptographic, "dm")),
    ("aesmc aesimc", "1 1d11 0000 dddd 00111 om0", partial(_cryptographic, "m")),
    ("sha1h", "1 1d11 1001 dddd 00101 1m0", _rotate_word),
    ("sha1su1 sha256su0", "1 1d11 1010 dddd 00111 om0", partial(_cryptographic, "dm")),
    ("sha1c sha1p sha1m sha1su0", "0 0doo nnnn dddd 1100 y1m0", partial(_cryptographic, "dnm")),
    ("sha256h sha256h2", "1 0d0o nnnn dddd 1100 y1m0", partial(_cryptographic, "dnm")),
    ("sha256su1", "1 0d10 nnnn dddd 1100 y1m0", partial(_cryptographic, "dnm")),
)
FLOATS = [
    *(scalar(name, f"cccc 1110 {pattern}", action) for name, pattern, action in _VFP),
    *(Encoding(name, f"1111001 {rest} mmmm", action, are_whole) for name, rest, action in _NEON),
    *(
        Encoding(name, f"1111001 {rest} mmmm", action, _are_even)
        for name, rest, action in _CRYPTOGRAPHY
    ),
    *(
        Encoding(name, f"1111001 1 0d{rest} mmmm", partial(_arithmetic, "nm"), lambda f: not f.q)
        for name, rest in (
            ("padd", "00 nnnn dddd 1101 yqm0"),
            ("pmax pmin", "o0 nnnn dddd 1111 yqm0"),
        )
    ),
    *(
        Encoding(name, f"1111001q 1d10 nnnn dddd {opcode} y1i0 kkkk", action, are_whole)
        for name, opcode, action in (
            ("mla mls", "0o01", partial(_by_element, "dn")),
            ("mul", "1001", partial(_by_element, "n")),
        )
    ),
]
