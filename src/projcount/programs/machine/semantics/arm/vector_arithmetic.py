"""The encodings of NEON's integer arithmetic in A32."""

from collections.abc import Iterator
from typing import NamedTuple

from projcount.programs.machine.lifting.instruction_set import Machine
from projcount.programs.machine.semantics.arm.registers import (
    first_number,
    scalar_operand,
    set_vector,
    vector,
)
from projcount.programs.machine.semantics.encodings import Encoding, Fields
from projcount.programs.machine.semantics.lanes import broadcast
from projcount.programs.machine.semantics.neon import opcodes
from projcount.programs.machine.semantics.neon.kernels import KERNELS
from projcount.programs.machine.semantics.neon.opcodes import Row, has_size, rows, shift_size

# The second column is not the bit U here, but bits 17 and 16.
_TWO_REGISTERS = rows("""
    addlp 00 010uq bhs | cls  00 1000q bhs | clz   00 1001q bhs | cnt   00 1010q b
    adalp 00 110uq bhs | qabs 00 1110q bhs | qneg  00 1111q bhs | cgtz  01 0000q bhs
    cgez  01 0001q bhs | ceqz 01 0010q bhs | clez  01 0011q bhs | cltz  01 0100q bhs
    abs   01 0110q bhs | neg  01 0111q bhs | xtn   10 01000 bhs | qxtun 10 01001 bhs
    qxtn  10 0101u bhs | shllw 10 01100 bhs
""")
_WITHOUT_64_BITS = ("cgt", "cge", "ceq", "tst", "addp")
_SHIFTS_BY_REGISTER = ("shl", "qshl", "rshl", "qrshl")


class _Form(NamedTuple):
    """The operands are letters of fields, or i for a constant count, or e for an element."""

    kernel: str
    sizes: str
    operands: str

    def size(self, f: Fields) -> int:
        if "i" in self.operands:
            return shift_size(f.l << 6 | f.i)
        return 3 if (self.kernel, f.z) == ("pmull", 2) else f.z

    def registers(self, f: Fields) -> Iterator[tuple[int, int]]:
        """The number and the bits of both operands and of the result, or 0 bits for none."""
        kernel, bits = KERNELS[self.kernel], 8 << self.size(f)
        numbers = {"n": first_number(f), "m": f.m, "d": f.d}
        widths = kernel.first, kernel.second, kernel.result
        for letter, width in zip(f"{self.operands:2}d", widths, strict=True):
            size = kernel.lanes_in(f.q, bits) * bits * width
            yield (numbers[letter], size) if letter in numbers else (0, 0)

    def exists(self, f: Fields) -> bool:
        if f.z == 3 and "d" in self.sizes and KERNELS[self.kernel].changes_width:
            return False
        if not has_size(self.sizes, self.size(f)) or (f.q and KERNELS[self.kernel].is_pairwise):
            return False
        return not any(number % 2 for number, bits in self.registers(f) if bits == 128)

    def run(self, machine: Machine, f: Fields) -> None:
        kernel, bits = KERNELS[self.kernel], 8 << self.size(f)
        count, registers = kernel.lanes_in(f.q, bits), list(self.registers(f))
        values = [vector(machine, number, size) if size else 0 for number, size in registers]
        if "i" in self.operands:
            amount = opcodes.shift_count(self.kernel, f.l << 6 | f.i)
            values[1] = broadcast(amount, count * bits, bits)
        elif "e" in self.operands:
            values[1] = broadcast(scalar_operand(machine, f), count * bits, bits)
        set_vector(
            machine, f.d, kernel.run(machine, count, bits, not f.u, *values), registers[2][1]
        )


def _encoding(row: Row, operands: str, pattern: str) -> Encoding:
    sizes = row.sizes.rstrip("d") if row.kernel in _WITHOUT_64_BITS else row.sizes
    form = _Form(row.kernel, sizes, operands)
    return Encoding(row.kernel, f"1111001 {pattern} mmmm", form.run, form.exists)


def _encodings() -> Iterator[Encoding]:
    for row in opcodes.THREE_SAME:
        pattern = f"{row.u} 0dzz nnnn dddd {row.opcode[:4]} yqm{row.opcode[4]}"
        yield _encoding(row, "mn" if row.kernel in _SHIFTS_BY_REGISTER else "nm", pattern)
    for row in opcodes.THREE_DIFFERENT:
        yield _encoding(row, "nm", f"{row.u} 1dzz nnnn dddd {row.opcode} y0m0")
    for row in opcodes.BY_ELEMENT:
        u = row.u if KERNELS[row.kernel].changes_width else "q"
        yield _encoding(row, "ne", f"{u} 1dzz nnnn dddd {row.opcode} y1m0")
    for row in opcodes.SHIFTS:
        q = row.opcode[4] if KERNELS[row.kernel].changes_width else "q"
        yield _encoding(row, "mi", f"{row.u} 1d iiiiii dddd {row.opcode[:4]} l{q}m1")
    for row in _TWO_REGISTERS:
        yield _encoding(row, "m", f"1 1d11 zz{row.u} dddd 0{row.opcode} m0")


VECTOR_ARITHMETIC = list(_encodings())
