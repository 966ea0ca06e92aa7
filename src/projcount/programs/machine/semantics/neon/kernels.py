"""NEON's integer operations as kernels: a function on lanes, with the widths of its operands.

Their names are the mnemonics without v, s or u in front. A constant count of a shift is passed as
a vector, like any second operand.
"""

from functools import partial
from typing import NamedTuple

from projcount.programs.machine.lifting.instruction_set import Machine
from projcount.programs.machine.lifting.pcode import count_ones, leading_zeros
from projcount.programs.machine.semantics.lanes import (
    absolute,
    carryless_product,
    extend,
    full_product,
    join_lanes,
    maximum,
    minimum,
    reverse_lanes,
    saturate,
    saturating,
    split,
)
from projcount.programs.machine.semantics.neon import lane_arithmetic as lane
from projcount.programs.machine.semantics.neon.lane_arithmetic import OnLanes
from projcount.terms.arithmetic import add, lshr, mul, shl, sub
from projcount.terms.graph import Value
from projcount.terms.logic import Binary, and_
from projcount.terms.slicing import concat, extract, resize


class Kernel(NamedTuple):
    """Widths are multiples of the lane, and 0 for an operand that is not used."""

    function: OnLanes  # gets the operands, the lane's bits and whether it is signed
    result: int = 1
    first: int = 1
    second: int = 1
    accumulates: bool = False  # the old result is the last operand
    is_pairwise: bool = False  # its one operand is a pair of neighbours, from both vectors in turn
    is_cheap: bool = False

    @property
    def changes_width(self) -> bool:
        return len({self.result, self.first, self.second} - {0}) > 1

    def lanes_in(self, is_quad: int, bits: int) -> int:
        """If the width changes, the wider side has 128 bits."""
        return (128 if self.changes_width else 64 << is_quad) // (
            bits * max(self.result, self.first)
        )

    def run(self, machine: Machine, count: int, bits: int, signed: bool, *vectors: Value) -> Value:
        """Gets the first and the second operand and the old result, of which it may ignore some."""
        widths = self.first, self.second, self.result * self.accumulates
        if self.is_pairwise:
            vectors, widths = (
                (concat(vectors[1], count * bits, vectors[0], count * bits), 0, 0),
                (2, 0, 0),
            )
        sizes = [width * bits for width in widths if width]
        operands = [vector for vector, width in zip(vectors, widths, strict=True) if width]

        def compute(*values: Value) -> Value:
            lanes = (split(v, count * size, size) for v, size in zip(values, sizes, strict=True))
            results = [self.function(*one, bits, signed) for one in zip(*lanes, strict=True)]
            return join_lanes(results, self.result * bits)

        if self.is_cheap and count <= 2:  # pointers and counters stay simple terms
            return compute(*operands)
        return machine.apply(compute, count * self.result * bits, *operands)


def _signless(operation: OnLanes) -> OnLanes:
    return lambda *arguments: operation(*arguments[:-1])


def _unary(function: OnLanes, result: int = 1, first: int = 1) -> Kernel:
    return Kernel(function, result, first, 0)


def _long(operation: Binary, first: int = 1) -> Kernel:
    def widened(a: Value, b: Value, bits: int, signed: bool) -> Value:
        wide = 2 * bits
        return operation(extend(a, first * bits, wide, signed), extend(b, bits, wide, signed), wide)

    return Kernel(widened, 2, first, is_cheap=True)


def _accumulating(kernel: Kernel, combine: Binary = add) -> Kernel:
    def function(*arguments: Value) -> Value:
        *operands, old, bits, signed = arguments
        assert isinstance(bits, int)
        return combine(old, kernel.function(*operands, bits, signed), kernel.result * bits)

    return kernel._replace(function=function, accumulates=True)


def _on_halves(function: OnLanes) -> OnLanes:
    return lambda pair, bits, signed: function(*split(pair, 2 * bits, bits), bits, signed)


def _saturated_unary(operation: OnLanes) -> Kernel:
    return _unary(
        lambda a, bits, signed: saturate(
            operation(extend(a, bits, bits + 1, signed), bits + 1), bits + 1, bits, signed
        )
    )


def _against_zero(relation: str) -> Kernel:
    return _unary(lambda a, bits, signed: lane.compared(relation, a, 0, bits, signed))


KERNELS: dict[str, Kernel] = {
    "add": Kernel(_signless(add), is_cheap=True),
    "sub": Kernel(_signless(sub), is_cheap=True),
    "mul": Kernel(_signless(mul)),
    "pmul": Kernel(lambda a, b, bits, _: extract(carryless_product(a, b, bits), 0, bits)),
    "hadd": Kernel(partial(lane.halved, add, 0)),
    "rhadd": Kernel(partial(lane.halved, add, 1)),
    "hsub": Kernel(partial(lane.halved, sub, 0)),
    "qadd": Kernel(partial(saturating, add)),
    "qsub": Kernel(partial(saturating, sub)),
    **{f"c{name}": Kernel(partial(lane.compared, name)) for name in ("gt", "ge", "eq")},
    **{f"c{name}z": _against_zero(name) for name in ("gt", "ge", "eq", "le", "lt")},
    "tst": Kernel(
        lambda a, b, bits, signed: lane.compared("ne", and_(a, b, bits), 0, bits, signed)
    ),
    "max": Kernel(maximum),
    "min": Kernel(minimum),
    "abd": Kernel(lane.distance),
    "qdmulh": Kernel(partial(lane.doubled_high_half, False)),
    "qrdmulh": Kernel(partial(lane.doubled_high_half, True)),
    "shl": Kernel(partial(lane.shifted, False, False)),
    "rshl": Kernel(partial(lane.shifted, True, False)),
    "qshl": Kernel(partial(lane.shifted, False, True)),
    "qrshl": Kernel(partial(lane.shifted, True, True)),
    "lsl": Kernel(_signless(shl), is_cheap=True),
    "shr": Kernel(partial(lane.shifted_right, False), is_cheap=True),
    "rshr": Kernel(partial(lane.shifted_right, True)),
    "qshlu": Kernel(partial(lane.saturated_left, to_signed=False)),
    "sli": Kernel(partial(lane.inserted, shl), accumulates=True),
    "sri": Kernel(partial(lane.inserted, lshr), accumulates=True),
    "abs": _unary(_signless(absolute)),
    "neg": _unary(_signless(partial(sub, 0))),
    "qabs": _saturated_unary(absolute),
    "qneg": _saturated_unary(partial(sub, 0)),
    "cls": _unary(_signless(lane.leading_signs)),
    "clz": _unary(_signless(leading_zeros)),
    "cnt": _unary(_signless(count_ones)),
    "rbit": _unary(lambda a, bits, _: reverse_lanes(a, bits, 1)),
    "addl": _long(add),
    "subl": _long(sub),
    "addw": _long(add, 2),
    "subw": _long(sub, 2),
    "shll": _long(shl),
    "shllw": _unary(lambda a, bits, _: concat(a, bits, 0, bits), 2),  # by the lane's width
    "abdl": Kernel(lambda a, b, n, signed: resize(lane.distance(a, b, n, signed), n, 2 * n), 2),
    "mull": Kernel(full_product, 2),
    "pmull": Kernel(_signless(carryless_product), 2),
    "qdmull": Kernel(lane.doubled_product, 2),
    "addhn": Kernel(partial(lane.high_half, add, False), 1, 2, 2),
    "raddhn": Kernel(partial(lane.high_half, add, True), 1, 2, 2),
    "subhn": Kernel(partial(lane.high_half, sub, False), 1, 2, 2),
    "rsubhn": Kernel(partial(lane.high_half, sub, True), 1, 2, 2),
    "xtn": _unary(partial(lane.narrowed, ""), 1, 2)._replace(is_cheap=True),
    "qxtn": _unary(partial(lane.narrowed, "q"), 1, 2),
    "qxtun": _unary(partial(lane.narrowed, "un"), 1, 2),
    "shrn": Kernel(partial(lane.shifted_narrow, "", False), 1, 2),
    "rshrn": Kernel(partial(lane.shifted_narrow, "", True), 1, 2),
    "qshrn": Kernel(partial(lane.shifted_narrow, "q", False), 1, 2),
    "qrshrn": Kernel(partial(lane.shifted_narrow, "q", True), 1, 2),
    "qshrun": Kernel(partial(lane.shifted_narrow, "un", False), 1, 2),
    "qrshrun": Kernel(partial(lane.shifted_narrow, "un", True), 1, 2),
    "addp": Kernel(_on_halves(_signless(add)), is_pairwise=True),
    "maxp": Kernel(_on_halves(maximum), is_pairwise=True),
    "minp": Kernel(_on_halves(minimum), is_pairwise=True),
    "addlp": _unary(_on_halves(_long(add).function), 2, 2),
    "dot": Kernel(lane.dot_product, 4, 4, 4, accumulates=True),
}
KERNELS |= {
    name: _accumulating(KERNELS[plain], combine)
    for name, plain, combine in (
        ("mla", "mul", add),
        ("mls", "mul", sub),
        ("mlal", "mull", add),
        ("mlsl", "mull", sub),
        ("qdmlal", "qdmull", partial(saturating, add, is_signed=True)),
        ("qdmlsl", "qdmull", partial(saturating, sub, is_signed=True)),
        ("aba", "abd", add),
        ("abal", "abdl", add),
        ("sra", "shr", add),
        ("rsra", "rshr", add),
        ("adalp", "addlp", add),
    )
}
