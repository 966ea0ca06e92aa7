"""Floating point of SSE, AVX and FMA, as data flow: each lane is an unknown function of its inputs.

The rounding mode is one of those inputs. The exception flags in MXCSR depend on all of them.
"""

from collections.abc import Sequence
from functools import partial

from projcount.programs.machine.lifting.pcode import truth
from projcount.programs.machine.semantics.lanes import join_lanes, mask_if, ones
from projcount.programs.machine.semantics.x86 import flags
from projcount.programs.machine.semantics.x86.operands import Handler, Operands
from projcount.programs.machine.semantics.x86.vectors import (
    FLOAT_BITS,
    VectorHandler,
    Vectors,
    as_named,
    with_avx,
)
from projcount.programs.machine.semantics.x86.x87_stack import set_field
from projcount.terms.comparisons import equal
from projcount.terms.graph import Value
from projcount.terms.logic import negate
from projcount.terms.slicing import extract

EXCEPTIONS = 6
_FIRST_MASK = 7


def _computed(vectors: Vectors, inputs: Sequence[Sequence[Value]], bits: int) -> list[Value]:
    """One result for each list of inputs. Its number keeps it apart from the others."""
    machine, state = vectors.machine, vectors.machine.read("mxcsr")
    mode = extract(state, EXCEPTIONS, 16 - EXCEPTIONS)
    variant = vectors.immediate  # for a comparison or a rounding; otherwise it does no harm
    every_input = [value for values in inputs for value in values]
    set_field(
        machine, "mxcsr", 0, machine.opaque(EXCEPTIONS, variant, state, *every_input), EXCEPTIONS
    )
    return [machine.opaque(bits, at, variant, mode, *values) for at, values in enumerate(inputs)]


def _write(vectors: Vectors, results: list[Value], lane: int, is_scalar: bool) -> None:
    if is_scalar:
        vectors.write_into_first(0, results[0], lane)
    else:
        vectors.write_lanes(results, lane)


def _inputs(vectors: Vectors, count: int, lane: int, is_scalar: bool) -> list[tuple[Value, ...]]:
    """Lane by lane, from the last `count` operands that are no immediate."""
    end = len(vectors.all) - vectors.is_constant(-1)
    sources = (vectors.read_lanes(at, lane, lane * is_scalar) for at in range(end - count, end))
    return list(zip(*sources, strict=True))


def _arithmetic(count: int, divides: bool, lane: int, is_scalar: bool, vectors: Vectors) -> None:
    inputs = _inputs(vectors, count, lane, is_scalar)
    for values in inputs if divides else ():
        vectors.machine.divide(values[0], values[-1])
    _write(vectors, _computed(vectors, inputs, lane), lane, is_scalar)


def _fused(lane: int, is_scalar: bool, vectors: Vectors) -> None:
    vectors.first = 0  # the destination is a source, and a scalar form keeps its other lanes
    _arithmetic(3, False, lane, is_scalar, vectors)


def _compare(lane: int, is_scalar: bool, vectors: Vectors) -> None:
    truths = _computed(vectors, _inputs(vectors, 2, lane, is_scalar), 1)
    _write(vectors, [mask_if(one, lane) for one in truths], lane, is_scalar)


def _horizontal(lane: int, vectors: Vectors) -> None:
    left, right = (vectors.read_lanes(at, lane) for at in (-2, -1))
    count = 128 // lane
    starts = range(0, len(left), count)
    lanes = [one for at in starts for side in (left, right) for one in side[at : at + count]]
    pairs = list(zip(lanes[::2], lanes[1::2], strict=True))
    vectors.write_lanes(_computed(vectors, pairs, lane), lane)


def write_comparison(operands: Operands, outcome: Value) -> None:
    flags.clear(operands.machine, "of", "sf", "af")
    for at, flag in enumerate(("cf", "pf", "zf")):
        flags.write_flag(operands.machine, flag, extract(outcome, at, 1))


def _compare_into_flags(lane: int, vectors: Vectors) -> None:
    write_comparison(vectors, *_computed(vectors, _inputs(vectors, 2, lane, True), 3))


def _convert_packed(lane: int, new_lane: int, vectors: Vectors) -> None:
    widest = max(lane, new_lane)
    bits = vectors.bits_of(1) if lane > new_lane else vectors.bits // widest * lane
    inputs = [(one,) for one in vectors.read_lanes(1, lane, bits)]
    vectors.write(
        0, join_lanes(_computed(vectors, inputs, new_lane), new_lane), bits // lane * new_lane
    )


def _convert_scalar(lane: int, new_lane: int, vectors: Vectors) -> None:
    """A lane of 0 bits is an integer, as wide as its operand."""
    inputs = [(vectors.read(-1, lane or vectors.bits_of(-1)),)]
    [result] = _computed(vectors, inputs, new_lane or vectors.bits_of(0))
    if new_lane:
        vectors.write_into_first(0, result, new_lane)
    else:
        vectors.write(0, result, vectors.bits_of(0))


def forbid_traps(operands: Operands, control: Value, first_mask: int) -> None:
    are_masked = equal(extract(control, first_mask, EXCEPTIONS), ones(EXCEPTIONS), EXCEPTIONS)
    operands.machine.forbid(negate(are_masked), "floating-point exceptions that trap")


def _load_state(operands: Operands) -> None:
    state = operands.read(0, 32)
    forbid_traps(operands, state, _FIRST_MASK)
    operands.machine.forbid(truth(extract(state, 16, 16), 16), "a reserved bit in MXCSR")
    operands.machine.write("mxcsr", state)


def _store_state(operands: Operands) -> None:
    operands.write(0, operands.machine.read("mxcsr"), 32)


def _typed(name: str, handler: "partial[None]", kinds: str = "ps") -> dict[str, VectorHandler]:
    return {
        f"{name}{kind}{letter}": partial(handler, lane, kind == "s")
        for kind in kinds
        for letter, lane in FLOAT_BITS.items()
    }


_SSE: dict[str, VectorHandler] = {
    **_typed("div", partial(_arithmetic, 2, True)),
    **_typed("sqrt", partial(_arithmetic, 1, True)),
    **_typed("round", partial(_arithmetic, 1, False)),
    **_typed("addsub", partial(_arithmetic, 2, False), "p"),
    **_typed("cmp", partial(_compare)),
}
for _name in ("add", "sub", "mul", "min", "max"):
    _SSE |= _typed(_name, partial(_arithmetic, 2, False))
for _name in ("rcpps", "rcpss", "rsqrtps", "rsqrtss"):
    _SSE[_name] = partial(_arithmetic, 1, False, 32, _name.endswith("ss"))
for _letter, _lane in FLOAT_BITS.items():
    _SSE |= dict.fromkeys((f"haddp{_letter}", f"hsubp{_letter}"), partial(_horizontal, _lane))
    for _start in ("comis", "ucomis"):
        _SSE[_start + _letter] = partial(_compare_into_flags, _lane)
    for _start in ("cvt", "cvtt"):
        _SSE[f"{_start}s{_letter}2si"] = partial(_convert_scalar, _lane, 0)
        _SSE[f"{_start}p{_letter}2dq"] = partial(_convert_packed, _lane, 32)
    _SSE[f"cvtsi2s{_letter}"] = partial(_convert_scalar, 0, _lane)
    _SSE[f"cvtdq2p{_letter}"] = partial(_convert_packed, 32, _lane)
_SSE |= {"cvtss2sd": partial(_convert_scalar, 32, 64), "cvtsd2ss": partial(_convert_scalar, 64, 32)}
_SSE |= {"cvtps2pd": partial(_convert_packed, 32, 64), "cvtpd2ps": partial(_convert_packed, 64, 32)}

_FUSED = {"madd": "ps", "msub": "ps", "nmadd": "ps", "nmsub": "ps", "maddsub": "p", "msubadd": "p"}
_FMA = {
    name: handler
    for operation, kinds in _FUSED.items()
    for order in ("132", "213", "231")
    for name, handler in _typed(f"vf{operation}{order}", partial(_fused), kinds).items()
}
FLOATS = with_avx(_SSE) | as_named(_FMA)
FLOAT_STATE: dict[str, Handler] = {
    **dict.fromkeys(("ldmxcsr", "vldmxcsr"), _load_state),
    **dict.fromkeys(("stmxcsr", "vstmxcsr"), _store_state),
}
