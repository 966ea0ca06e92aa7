"""The encodings of AArch64's integer arithmetic on vectors."""

from collections.abc import Callable, Iterator
from functools import partial, reduce

from projcount.programs.machine.lifting.instruction_set import Machine
from projcount.programs.machine.semantics.aarch64.registers import set_half, set_vector, vector
from projcount.programs.machine.semantics.encodings import Encoding, Fields
from projcount.programs.machine.semantics.lanes import broadcast, extend, split
from projcount.programs.machine.semantics.neon import opcodes
from projcount.programs.machine.semantics.neon.kernels import KERNELS
from projcount.programs.machine.semantics.neon.opcodes import Row, has_size, rows, shift_size
from projcount.terms.graph import Value

_TWO_REGISTERS = rows("""
    addlp u 00010 bhs     | cls   0 00100 bhs       | clz   1 00100 bhs       | cnt  0 00101 b
    adalp u 00110 bhs     | qabs  0 00111 bhsd bhsd | qneg  1 00111 bhsd bhsd | xtn  0 10010 bhs
    cgtz  0 01000 bhsd d  | cgez  1 01000 bhsd d    | ceqz  0 01001 bhsd d    | clez 1 01001 bhsd d
    cltz  0 01010 bhsd d  | abs   0 01011 bhsd d    | neg   1 01011 bhsd d    | shllw 1 10011 bhs
    qxtun 1 10010 bhs bhs | qxtn  u 10100 bhs bhs
""")
# Gives the lane that is the second operand throughout.
_Element = Callable[[str, Machine, Fields], Value]


def _size(f: Fields) -> int:
    return shift_size(f.i) if "i" in vars(f) else f.z


def _run(name: str, is_scalar: bool, element: _Element | None, machine: Machine, f: Fields) -> None:
    kernel, bits = KERNELS[name], 8 << _size(f)
    count = 1 if is_scalar else kernel.lanes_in(f.q, bits)

    def operand(number: int, width: int) -> Value:
        """With q, a narrow one is the register's upper half."""
        size = count * bits * width
        return vector(machine, number, size, f.q * (size == 64)) if size else 0

    second = operand(f.m, kernel.second * (not element))
    if element:
        second = broadcast(element(name, machine, f), count * bits, bits)
    operands = operand(f.n, kernel.first), second, operand(f.d, kernel.result)
    result = kernel.run(machine, count, bits, not f.u, *operands)
    if (size := count * bits * kernel.result) == 64:
        set_half(machine, f.d, result, f.q)
    else:
        set_vector(machine, f.d, result, size)


def _indexed(name: str, machine: Machine, f: Fields) -> Value:
    index = f.h << 2 | f.l
    if f.z == 1:
        return vector(machine, f.m, 16, index)
    return vector(machine, (index & 1) << 4 | f.m, 32, index >> 1)


def _count(name: str, machine: Machine, f: Fields) -> Value:
    return opcodes.shift_count(name, f.i)


def _exists(row: Row, is_scalar: bool, f: Fields) -> bool:
    if is_scalar:
        return has_size(row.scalar_sizes, _size(f))
    has_room = _size(f) < 3 or f.q or KERNELS[row.kernel].changes_width
    return has_size(row.sizes, _size(f)) and bool(has_room)


def _encodings(
    table: list[Row], layout: str, element: _Element | None = None
) -> Iterator[Encoding]:
    for row in table:
        for is_scalar in (False, True) if row.scalar_sizes else (False,):
            start = f"01{row.u}1" if is_scalar else f"0q{row.u}0"
            pattern = f"{start} {layout.format(row.opcode)} nnnnn ddddd"
            action = partial(_run, row.kernel, is_scalar, element)
            yield Encoding(row.kernel, pattern, action, partial(_exists, row, is_scalar))


def _across(name: str, growth: int, machine: Machine, f: Fields) -> None:
    bits, lane, signed = 64 << f.q, 8 << f.z, not f.u
    wide, function = growth * lane, KERNELS[name].function

    def fold(whole: Value) -> Value:
        lanes = (extend(one, lane, wide, signed) for one in split(whole, bits, lane))
        return reduce(lambda left, right: function(left, right, wide, signed), lanes)

    set_vector(machine, f.d, machine.apply(fold, wide, vector(machine, f.n, bits)), wide)


def _has_four_lanes(f: Fields) -> bool:
    return f.z < 2 + f.q


VECTOR_ARITHMETIC = [
    *_encodings(opcodes.THREE_SAME, "1110 zz1 mmmmm {} 1"),
    *_encodings(opcodes.THREE_DIFFERENT, "1110 zz1 mmmmm {} 00"),
    *_encodings(_TWO_REGISTERS, "1110 zz 10000 {} 10"),
    *_encodings(opcodes.BY_ELEMENT, "1111 zz ll mmmm {} h0", _indexed),
    *_encodings(opcodes.SHIFTS, "1111 0 iiiiiii {} 1", _count),
    *_encodings([Row("rbit", "1", "00101", "b")], "1110 01 10000 {} 10"),
    *_encodings([Row("dot", "u", "0010", "b")], "1110 100 mmmmm 1 {} 1"),
    *(
        Encoding(name, f"0q{u}01110 zz 11000 {opcode} 10 nnnnn ddddd", action, _has_four_lanes)
        for name, u, opcode, action in (
            ("addv", "0", "11011", partial(_across, "add", 1)),
            ("addlv", "u", "00011", partial(_across, "add", 2)),
            ("maxv", "u", "01010", partial(_across, "max", 1)),
            ("minv", "u", "11010", partial(_across, "min", 1)),
        )
    ),
    Encoding(
        "addp",
        "0q011110 zz 11000 11011 10 nnnnn ddddd",
        partial(_across, "add", 1),
        lambda f: f.q and f.z == 3,
    ),
]
