"""AArch64's floating point: moves and signs are exact, and arithmetic is opaque.

Writes to fpcr and reads of fpsr are refused, so neither can carry a secret.
"""

from collections.abc import Iterator
from functools import partial

from projcount.programs.machine.lifting.instruction_set import Machine
from projcount.programs.machine.semantics.aarch64.registers import (
    flags,
    integer,
    set_flags,
    set_half,
    set_integer,
    set_lane,
    set_vector,
    vector,
)
from projcount.programs.machine.semantics.encodings import Action, Encoding, Fields, Test
from projcount.programs.machine.semantics.lanes import split
from projcount.programs.machine.semantics.neon.opcodes import float_constant, with_signs
from projcount.terms.graph import Value
from projcount.terms.logic import and_, choose, negate, xor

# The names, the bits U and size, the opcode, the operands, and whether there is a scalar form.
_ON_VECTORS = (
    ("fmaxnm fminnm fmaxnmp fminnmp", "uo", "mmmmm 11000 1", "nm", False),
    ("fmax fmin fmaxp fminp", "uo", "mmmmm 11110 1", "nm", False),
    ("fmla fmls", "0o", "mmmmm 11001 1", "dnm", False),
    ("fadd fsub", "0o", "mmmmm 11010 1", "nm", False),
    ("faddp", "10", "mmmmm 11010 1", "nm", False),
    ("fabd", "11", "mmmmm 11010 1", "nm", True),
    ("fmul", "10", "mmmmm 11011 1", "nm", False),
    ("fcmeq", "00", "mmmmm 11100 1", "nm", True),
    ("fcmge fcmgt facge facgt", "1o", "mmmmm 1110a 1", "nm", True),
    ("frecps frsqrts", "0o", "mmmmm 11111 1", "nm", True),
    ("fdiv", "10", "mmmmm 11111 1", "nm/", False),
    ("fsqrt", "11", "0000 11111 10", "n/", False),
    ("frintn frintm frintp frintz", "0o", "0000 1100a 10", "n", False),
    ("frinta frintx", "10", "0000 1100a 10", "n", False),
    ("frinti", "11", "0000 11001 10", "n", False),
    ("fcvtns fcvtms fcvtps fcvtzs fcvtnu fcvtmu fcvtpu fcvtzu", "uo", "0000 1101a 10", "n", True),
    ("fcvtas fcvtau scvtf ucvtf", "u0", "0000 1110a 10", "n", True),
    ("frecpe frsqrte", "u1", "0000 11101 10", "n", True),
    ("fcmgt fcmge fcmeq fcmle", "u1", "0000 0110a 10", "n", True),
    ("fcmlt", "01", "0000 01110 10", "n", True),
)


def _bits(f: Fields) -> int:
    """Only the forms on vectors have the field q."""
    return 64 << f.q if "q" in vars(f) else 32 << f.z


def _has_room(f: Fields) -> bool:
    return "q" not in vars(f) or f.q >= f.z


def _arithmetic(operands: str, machine: Machine, f: Fields) -> None:
    """A stroke after the operands marks a division."""
    bits = _bits(f)
    values = [vector(machine, getattr(f, letter), bits) for letter in operands.rstrip("/")]
    if operands.endswith("/"):
        machine.divide(values[0], values[-1])
    set_vector(machine, f.d, machine.opaque(bits, *values), bits)


def _by_element(operands: str, machine: Machine, f: Fields) -> None:
    bits = _bits(f)
    element = vector(machine, f.m, 32 << f.z, (f.h << 1 | f.l) >> f.z)
    values = (vector(machine, getattr(f, letter), bits) for letter in operands)
    set_vector(machine, f.d, machine.opaque(bits, element, *values), bits)


def _change_signs(kind: str, machine: Machine, f: Fields) -> None:
    bits = _bits(f)
    set_vector(machine, f.d, with_signs(kind, vector(machine, f.n, bits), bits, 32 << f.z), bits)


def _holds(machine: Machine, condition: int) -> Value:
    v, c, z, n = split(flags(machine), 4, 1)
    at_least = negate(xor(n, v))
    tests = z, c, n, v, and_(c, negate(z)), at_least, and_(at_least, negate(z))
    return 1 if condition >= 14 else xor(tests[condition >> 1], condition & 1)


def _compared(machine: Machine, f: Fields) -> Value:
    bits = _bits(f)
    return machine.opaque(4, vector(machine, f.n, bits), 0 if f.y else vector(machine, f.m, bits))


def _compare(machine: Machine, f: Fields) -> None:
    set_flags(machine, _compared(machine, f))


def _compare_if(machine: Machine, f: Fields) -> None:
    set_flags(machine, choose(_holds(machine, f.c), _compared(machine, f), f.f, 4))


def _select(machine: Machine, f: Fields) -> None:
    bits = _bits(f)
    then, otherwise = vector(machine, f.n, bits), vector(machine, f.m, bits)
    set_vector(machine, f.d, choose(_holds(machine, f.c), then, otherwise, bits), bits)


def _constant(machine: Machine, f: Fields) -> None:
    set_vector(machine, f.d, float_constant(f.i, _bits(f)), _bits(f))


def _convert(machine: Machine, f: Fields) -> None:
    source, bits = ((32, 64, 0, 16)[kind] for kind in (f.z, f.y))
    set_vector(machine, f.d, machine.opaque(bits, vector(machine, f.n, source)), bits)


def _lengthen(machine: Machine, f: Fields) -> None:
    set_vector(machine, f.d, machine.opaque(128, vector(machine, f.n, 64, f.q)))


def _narrow(machine: Machine, f: Fields) -> None:
    set_half(machine, f.d, machine.opaque(64, vector(machine, f.n)), f.q)


def _add_pair(machine: Machine, f: Fields) -> None:
    bits = _bits(f)
    set_vector(machine, f.d, machine.opaque(bits, vector(machine, f.n, 2 * bits)), bits)


def _to_integer(machine: Machine, f: Fields) -> None:
    set_integer(machine, f.d, machine.opaque(32 << f.x, vector(machine, f.n, _bits(f))), 32 << f.x)


def _from_integer(machine: Machine, f: Fields) -> None:
    bits = _bits(f)
    set_vector(machine, f.d, machine.opaque(bits, integer(machine, f.n, 32 << f.x)), bits)


def _move(machine: Machine, f: Fields) -> None:
    bits = _bits(f)
    if f.t:
        set_vector(machine, f.d, integer(machine, f.n, bits), bits)
    else:
        set_integer(machine, f.d, vector(machine, f.n, bits), bits)


def _move_upper_half(machine: Machine, f: Fields) -> None:
    if f.t:
        set_lane(machine, f.d, integer(machine, f.n), 64, 1)
    else:
        set_integer(machine, f.d, vector(machine, f.n, 64, 1))


def _encoding(name: str, start: str, action: Action, only_if: Test | None = None) -> Encoding:
    return Encoding(name, f"{start} nnnnn ddddd", action, only_if)


def _on_vectors() -> Iterator[Encoding]:
    for name, high_bits, opcode, operands, has_scalar_form in _ON_VECTORS:
        u, size = high_bits[0], high_bits[1]
        for start in (f"0q{u}0", f"01{u}1")[: 1 + has_scalar_form]:
            action = partial(_arithmetic, operands)
            yield _encoding(name, f"{start}1110 {size}z1 {opcode}", action, _has_room)
    for start in ("0q00", "0101"):
        for name, opcode, operands in (("fmla fmls", "0o01", "dn"), ("fmul", "1001", "n")):
            pattern, action = f"{start}1111 1zl mmmmm {opcode} h0", partial(_by_element, operands)
            yield _encoding(name, pattern, action, lambda f: _has_room(f) and not f.z & f.l)
    for start in ("0qu0", "01u1"):
        for name, opcode in (("scvtf ucvtf", "11100"), ("fcvtzs fcvtzu", "11111")):
            pattern, action = f"{start}1111 0zhiiiii {opcode} 1", partial(_arithmetic, "n")
            yield _encoding(name, pattern, action, lambda f: _has_room(f) and f.z | f.h)


FLOATS = [
    *_on_vectors(),
    _encoding("fabs", "0q001110 1z1 0000 01111 10", partial(_change_signs, "abs"), _has_room),
    _encoding("fneg", "0q101110 1z1 0000 01111 10", partial(_change_signs, "neg"), _has_room),
    _encoding("fcvtn", "0q001110 0z1 0000 10110 10", _narrow),
    _encoding("fcvtl", "0q001110 0z1 0000 10111 10", _lengthen),
    _encoding("faddp", "01111110 0z1 1000 01101 10", _add_pair),
    _encoding("fmov", "00011110 0z1 000000 10000", partial(_change_signs, "mov")),
    _encoding("fabs", "00011110 0z1 000001 10000", partial(_change_signs, "abs")),
    _encoding("fneg", "00011110 0z1 000010 10000", partial(_change_signs, "neg")),
    _encoding("fsqrt", "00011110 0z1 000011 10000", partial(_arithmetic, "n/")),
    _encoding("frint", "00011110 0z1 001ooo 10000", partial(_arithmetic, "n"), lambda f: f.o != 5),
    _encoding("fcvt", "00011110 zz1 0001yy 10000", _convert, lambda f: len({f.z, f.y, 2}) == 3),
    _encoding("fdiv", "00011110 0z1 mmmmm 0001 10", partial(_arithmetic, "nm/")),
    _encoding(
        "fmul fadd fsub fmax fmin fmaxnm fminnm fnmul",
        "00011110 0z1 mmmmm oooo 10",
        partial(_arithmetic, "nm"),
        lambda f: f.o < 9,
    ),
    _encoding(
        "fmadd fmsub fnmadd fnmsub", "00011111 0zo mmmmm o aaaaa", partial(_arithmetic, "nma")
    ),
    _encoding("fcsel", "00011110 0z1 mmmmm cccc 11", _select),
    Encoding(
        "fcmp fcmpe", "00011110 0z1 mmmmm 001000 nnnnn ey000", _compare, lambda f: not f.y * f.m
    ),
    Encoding("fccmp fccmpe", "00011110 0z1 mmmmm cccc 01 nnnnn e ffff", _compare_if),
    Encoding("fmov", "00011110 0z1 iiiiiiii 100 00000 ddddd", _constant),
    _encoding("fmov", "x0011110 0z1 00 11t 000000", _move, lambda f: f.x == f.z),
    _encoding("fmov", "10011110 101 01 11t 000000", _move_upper_half),
    _encoding(
        "fcvtns fcvtps fcvtms fcvtzs fcvtnu fcvtpu fcvtmu fcvtzu",
        "x0011110 0z1 rr 00u 000000",
        _to_integer,
    ),
    _encoding("fcvtas fcvtau", "x0011110 0z1 00 10u 000000", _to_integer),
    _encoding("scvtf ucvtf", "x0011110 0z1 00 01u 000000", _from_integer),
    _encoding("fcvtzs fcvtzu", "x0011110 0z0 11 00u hiiiii", _to_integer, lambda f: f.x | f.h),
    _encoding("scvtf ucvtf", "x0011110 0z0 00 01u hiiiii", _from_integer, lambda f: f.x | f.h),
]
