"""What MMX, SSE and AVX instructions share: their widths, and how they write registers.

Most AVX instructions treat each block of 128 bits alone. An SSE instruction is the case of one
block whose first source is the destination, and it keeps the upper half of the register.
"""

from collections.abc import Callable, Mapping
from functools import partial

from projcount.programs.machine.semantics.lanes import join_lanes, split
from projcount.programs.machine.semantics.x86.operands import Handler, Operands
from projcount.programs.machine.semantics.x86.x87_stack import read_mmx, write_mmx
from projcount.terms.graph import Value
from projcount.terms.slicing import resize, with_part

LANE_BITS = {"b": 8, "w": 16, "d": 32, "q": 64}
FLOAT_BITS = {"s": 32, "d": 64}
_WIDTHS = {"mm": 64, "xmm": 128, "ymm": 256}


class Vectors(Operands):
    def __init__(self, operands: Operands) -> None:
        super().__init__(operands.machine, operands.instruction, operands.word_bits)
        self.is_avx = self.instruction.mnemonic.startswith("v")
        self.bits = max(map(self.vector_bits, range(len(self.all))), default=0)
        self.block_bits = min(self.bits, 128)
        self.first = int(self.is_avx)  # the first of two or more sources

    def vector_bits(self, index: int) -> int:
        """0 unless the operand is a vector register."""
        operand = self.all[index]
        return _WIDTHS.get(operand.rstrip("0123456789"), 0) if isinstance(operand, str) else 0

    @property
    def immediate(self) -> int:
        """From the bytes, since SLEIGH folds some immediates into the mnemonic."""
        return self.instruction.code[-1]

    def read_register(self, register: str) -> Value:
        if register.startswith("mm"):
            return read_mmx(self.machine, int(register[2:]))
        return super().read_register(register)

    def write_register(self, register: str, value: Value) -> None:
        if register.startswith("mm"):
            write_mmx(self.machine, int(register[2:]), value)
        elif self.is_avx and register.startswith("xmm"):
            self.machine.write(f"y{register[1:]}", resize(value, 128, 256))
        else:
            super().write_register(register, value)

    def read_lanes(self, index: int, lane: int, bits: int = 0) -> list[Value]:
        return split(self.read(index, bits or self.bits), bits or self.bits, lane)

    def write_lanes(self, lanes: list[Value], lane: int) -> None:
        self.write(0, join_lanes(lanes, lane), lane * len(lanes))

    def write_into_first(self, low: int, value: Value, bits: int) -> None:
        """The rest of the result is that of the first source."""
        whole = self.read(self.first, self.bits)
        self.write(0, with_part(whole, self.bits, low, value, bits), self.bits)

    def blocks(self, *indices: int) -> list[tuple[Value, ...]]:
        """For each block, that block of each of the operands."""
        lanes = (self.read_lanes(index, self.block_bits) for index in indices)
        return list(zip(*lanes, strict=True))

    def source_blocks(self) -> list[tuple[Value, ...]]:
        return self.blocks(self.first, self.first + 1)

    def apply_to(self, function: Callable[..., Value], blocks: list[tuple[Value, ...]]) -> None:
        """Writes the result. The function gets the blocks, and then their width."""
        bits = self.block_bits
        self.write_lanes([self.machine.apply(function, bits, *one, bits) for one in blocks], bits)


VectorHandler = Callable[[Vectors], None]


def _on_vectors(handler: VectorHandler, operands: Operands) -> None:
    handler(Vectors(operands))


def as_named(handlers: Mapping[str, VectorHandler]) -> dict[str, Handler]:
    return {name: partial(_on_vectors, handler) for name, handler in handlers.items()}


def with_avx(handlers: Mapping[str, VectorHandler]) -> dict[str, Handler]:
    """Under each name, and under that name after a "v"."""
    named = as_named(handlers)
    return named | {f"v{name}": handler for name, handler in named.items()}
