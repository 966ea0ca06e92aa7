"""Integer arithmetic, logic, comparisons and shifts on the lanes of MMX, SSE and AVX registers."""

from collections.abc import Callable
from functools import cache, partial, reduce

from projcount.programs.machine.semantics.lanes import (
    absolute,
    broadcast,
    extend,
    full_product,
    join_lanes,
    map_lanes,
    mask_if,
    maximum,
    minimum,
    ones,
    saturate,
    saturating,
    sign_of,
    split,
)
from projcount.programs.machine.semantics.x86 import flags
from projcount.programs.machine.semantics.x86.bit_manipulation import and_not
from projcount.programs.machine.semantics.x86.vectors import (
    LANE_BITS,
    VectorHandler,
    Vectors,
    as_named,
    with_avx,
)
from projcount.terms.arithmetic import add, ashr, lshr, mul, shl, sub
from projcount.terms.comparisons import below, equal, less
from projcount.terms.graph import Value
from projcount.terms.logic import Binary, and_, choose, or_, xor
from projcount.terms.slicing import concat, extract, resize


@cache
def _lowest_bits(bits: int, lane: int) -> int:
    return ones(bits) // ones(lane)


def _lane_by_lane(operation: Binary, lane: int, left: Value, right: Value, bits: int) -> Value:
    if operation is add and isinstance(left, int) and isinstance(right, int):
        tops = _lowest_bits(bits, lane) << lane - 1  # added apart, so no carry leaves a lane
        return (left & ~tops) + (right & ~tops) ^ (left ^ right) & tops
    return map_lanes(operation, bits, lane, left, right)


def _binary(operation: Binary, lane: int, vectors: Vectors) -> None:
    vectors.apply_to(partial(_lane_by_lane, operation, lane), vectors.source_blocks())


def _difference(operation: Binary, lane: int, vectors: Vectors) -> None:
    """An operation whose result is the same for all equal operands, as in `pcmpeqd x, x`."""
    blocks = [(0, 0) if pair[0] == pair[1] else pair for pair in vectors.source_blocks()]
    vectors.apply_to(partial(_lane_by_lane, operation, lane), blocks)


def _logic(operation: Binary, vectors: Vectors) -> None:
    bits = vectors.block_bits
    vectors.write_lanes([operation(a, b, bits) for a, b in vectors.source_blocks()], bits)


def _absolute(lane: int, vectors: Vectors) -> None:
    vectors.apply_to(
        lambda vector, bits: map_lanes(absolute, bits, lane, vector), vectors.blocks(1)
    )


def _horizontal(operation: Binary, lane: int, vectors: Vectors) -> None:
    def of_neighbours(left: Value, right: Value, bits: int) -> Value:
        lanes = split(left, bits, lane) + split(right, bits, lane)
        pairs = zip(lanes[::2], lanes[1::2], strict=True)
        return join_lanes([operation(a, b, lane) for a, b in pairs], lane)

    vectors.apply_to(of_neighbours, vectors.source_blocks())


def _high_product(is_signed: bool, left: Value, right: Value, bits: int) -> Value:
    return extract(full_product(left, right, bits, is_signed), bits, bits)


def _rounded_product(left: Value, right: Value, bits: int) -> Value:
    return extract(add(full_product(left, right, bits, True), 1 << 14, 2 * bits), 15, bits)


def _product_of_low_halves(is_signed: bool, left: Value, right: Value, bits: int) -> Value:
    half = bits // 2
    return full_product(extract(left, 0, half), extract(right, 0, half), half, is_signed)


def _dot_product(is_left_signed: bool, left: Value, right: Value, bits: int) -> Value:
    """Of the two halves. pmaddwd wraps, and pmaddubsw saturates."""
    half = bits // 2
    first, second = (
        mul(extend(a, half, bits, is_left_signed), extend(b, half, bits, True), bits)
        for a, b in zip(split(left, bits, half), split(right, bits, half), strict=True)
    )
    return (
        add(first, second, bits) if is_left_signed else saturating(add, first, second, bits, True)
    )


def _average(left: Value, right: Value, bits: int) -> Value:
    wide = bits + 1
    total = add(resize(left, bits, wide), resize(right, bits, wide), wide)
    return extract(add(total, 1, wide), 1, bits)


def _with_sign_of(left: Value, right: Value, bits: int) -> Value:
    signed = choose(sign_of(right, bits), sub(0, left, bits), left, bits)
    return choose(equal(right, 0, bits), 0, signed, bits)


def _sum_of_distances(left: Value, right: Value, bits: int) -> Value:
    pairs = zip(split(left, bits, 8), split(right, bits, 8), strict=True)
    distances = (absolute(sub(resize(a, 8, 16), resize(b, 8, 16), 16), 16) for a, b in pairs)
    return resize(reduce(lambda total, one: add(total, one, 16), distances), 16, bits)


def _least_with_position(vector: Value, bits: int) -> Value:
    keys = [concat(word, 16, at, 3) for at, word in enumerate(split(vector, bits, 16))]
    least = reduce(lambda first, second: minimum(first, second, 19, False), keys)
    return resize(concat(extract(least, 0, 3), 3, extract(least, 3, 16), 16), 19, bits)


def _pack(is_signed: bool, lane: int, vectors: Vectors) -> None:
    def packed(left: Value, right: Value, bits: int) -> Value:
        lanes = split(left, bits, lane) + split(right, bits, lane)
        return join_lanes([saturate(one, lane, lane // 2, is_signed) for one in lanes], lane // 2)

    vectors.apply_to(packed, vectors.source_blocks())


def _shifted(operation: Binary, lane: int, vector: Value, count: Value, bits: int) -> Value:
    """The count has 64 bits."""
    count = resize(choose(below(count, lane, 64), count, lane, 64), 64, lane)
    if isinstance(vector, int) and isinstance(count, int) and operation is not ashr:
        kept = _lowest_bits(bits, lane) * ones(lane - count)
        return (vector & kept) << count if operation is shl else vector >> count & kept
    return join_lanes([operation(one, count, lane) for one in split(vector, bits, lane)], lane)


def _shift(operation: Binary, lane: int, vectors: Vectors) -> None:
    count: Value = vectors.immediate
    if not vectors.is_constant(-1):
        count = extract(vectors.read(-1, vectors.block_bits), 0, 64)
    blocks = [(*block, count) for block in vectors.blocks(vectors.first)]
    vectors.apply_to(partial(_shifted, operation, lane), blocks)


def _test(lane: int, vectors: Vectors) -> None:
    """Looks at the highest bit of each lane."""
    machine, bits = vectors.machine, vectors.bits
    left = vectors.read(0, bits)
    right = and_(vectors.read(1, bits), broadcast(1 << lane - 1, bits, lane), bits)
    flags.clear(machine, *flags.STATUS_FLAGS)
    machine.set_flag("zf", lambda: equal(and_(left, right, bits), 0, bits))
    machine.set_flag("cf", lambda: equal(and_not(left, right, bits), 0, bits))


def _sized(
    name: str, sizes: str, handler: Callable[..., None], *arguments: object
) -> dict[str, VectorHandler]:
    return {name + size: partial(handler, *arguments, LANE_BITS[size]) for size in sizes}


_LOGIC = {"and": and_, "andn": and_not, "or": or_, "xor": xor}
_SSE: dict[str, VectorHandler] = {
    **{
        form.format(name): partial(_logic, operation)
        for name, operation in _LOGIC.items()
        for form in ("p{}", "{}ps", "{}pd")
    },
    **_sized("padd", "bwdq", _binary, add),
    **_sized("psub", "bwdq", _difference, sub),
    **_sized("padds", "bw", _binary, partial(saturating, add, is_signed=True)),
    **_sized("paddus", "bw", _binary, partial(saturating, add, is_signed=False)),
    **_sized("psubs", "bw", _difference, partial(saturating, sub, is_signed=True)),
    **_sized("psubus", "bw", _difference, partial(saturating, sub, is_signed=False)),
    **_sized("pcmpeq", "bwdq", _difference, lambda a, b, bits: mask_if(equal(a, b, bits), bits)),
    **_sized("pcmpgt", "bwdq", _difference, lambda a, b, bits: mask_if(less(b, a, bits), bits)),
    **_sized("pmins", "bwd", _binary, partial(minimum, is_signed=True)),
    **_sized("pminu", "bwd", _binary, partial(minimum, is_signed=False)),
    **_sized("pmaxs", "bwd", _binary, partial(maximum, is_signed=True)),
    **_sized("pmaxu", "bwd", _binary, partial(maximum, is_signed=False)),
    **_sized("pavg", "bw", _binary, _average),
    **_sized("psign", "bwd", _binary, _with_sign_of),
    **_sized("pabs", "bwd", _absolute),
    **_sized("pmull", "wd", _binary, mul),
    "pmulhw": partial(_binary, partial(_high_product, True), 16),
    "pmulhuw": partial(_binary, partial(_high_product, False), 16),
    "pmulhrsw": partial(_binary, _rounded_product, 16),
    "pmuldq": partial(_binary, partial(_product_of_low_halves, True), 64),
    "pmuludq": partial(_binary, partial(_product_of_low_halves, False), 64),
    "pmaddwd": partial(_binary, partial(_dot_product, True), 32),
    "pmaddubsw": partial(_binary, partial(_dot_product, False), 16),
    "psadbw": partial(_difference, _sum_of_distances, 64),
    **_sized("phadd", "wd", _horizontal, add),
    **_sized("phsub", "wd", _horizontal, sub),
    **_sized("phadds", "w", _horizontal, partial(saturating, add, is_signed=True)),
    **_sized("phsubs", "w", _horizontal, partial(saturating, sub, is_signed=True)),
    "phminposuw": lambda vectors: vectors.apply_to(_least_with_position, vectors.blocks(1)),
    "packsswb": partial(_pack, True, 16),
    "packssdw": partial(_pack, True, 32),
    "packuswb": partial(_pack, False, 16),
    "packusdw": partial(_pack, False, 32),
    **_sized("psll", "wdq", _shift, shl),
    **_sized("psrl", "wdq", _shift, lshr),
    **_sized("psra", "wd", _shift, ashr),
    "ptest": partial(_test, 1),
}
_AVX: dict[str, VectorHandler] = {
    **_sized("vpsllv", "dq", _binary, shl),
    **_sized("vpsrlv", "dq", _binary, lshr),
    **_sized("vpsrav", "d", _binary, ashr),
    "vtestps": partial(_test, 32),
    "vtestpd": partial(_test, 64),
}
VECTOR_ARITHMETIC = with_avx(_SSE) | as_named(_AVX)
