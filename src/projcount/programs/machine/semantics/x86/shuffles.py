"""Shuffles, permutations, interleaving, blends and byte shifts of MMX, SSE and AVX registers."""

from collections.abc import Callable, Sequence
from functools import partial

from projcount.programs.machine.semantics.lanes import join_lanes, map_lanes, sign_of, split
from projcount.programs.machine.semantics.x86.vectors import (
    FLOAT_BITS,
    VectorHandler,
    Vectors,
    as_named,
    with_avx,
)
from projcount.terms.arithmetic import lshr, shl
from projcount.terms.graph import Value
from projcount.terms.logic import Binary, choose, lookup, select
from projcount.terms.slicing import concat, extract

# From the immediate and the lanes in a block, the source of each lane. Those of a second operand
# are numbered after those of the first.
Pattern = Callable[[int, int], Sequence[int]]


def _rearranged(sources: Sequence[int], lane: int, bits: int, *blocks: Value) -> Value:
    lanes = [one for block in blocks for one in split(block, bits, lane)]
    return join_lanes([lanes[source] for source in sources], lane)


def _shuffle(pattern: Pattern, lane: int, is_unary: bool, step: int, vectors: Vectors) -> None:
    """The second block uses the immediate from bit `step` on."""
    bits, results = vectors.block_bits, []
    for number, blocks in enumerate(vectors.blocks(1) if is_unary else vectors.source_blocks()):
        sources = pattern(vectors.immediate >> step * number, bits // lane)
        move = partial(_rearranged, sources, lane, bits)
        results.append(move(*blocks) if lane == 64 else vectors.machine.apply(move, bits, *blocks))
    vectors.write_lanes(results, bits)


def _fields(control: int, count: int) -> list[int]:
    """Two lanes take a bit each, and four take two."""
    return [control >> count // 2 * at & count - 1 for at in range(count)]


def _low_words(control: int, count: int) -> list[int]:
    return [*_fields(control, 4), *range(4, count)]


def _high_words(control: int, count: int) -> list[int]:
    return [*range(4), *(4 + field for field in _fields(control, 4))]


def _half_from_each(control: int, count: int) -> list[int]:
    return [field + count * (2 * at >= count) for at, field in enumerate(_fields(control, count))]


def _blended(control: int, count: int) -> list[int]:
    return [at + count * (control >> at & 1) for at in range(count)]


def _interleaved(half: int, control: int, count: int) -> list[int]:
    return [half * count // 2 + at // 2 + at % 2 * count for at in range(count)]


def _interleave(half: int, lane: int, vectors: Vectors) -> None:
    if vectors.bits == 64 and not half:  # MMX loads no more than it needs
        pairs = zip(vectors.read_lanes(0, lane, 32), vectors.read_lanes(1, lane, 32), strict=True)
        vectors.write_lanes([one for pair in pairs for one in pair], lane)
    else:
        _shuffle(partial(_interleaved, half), lane, False, 0, vectors)


def _align(vectors: Vectors) -> None:
    bits, count = vectors.block_bits, 8 * vectors.immediate
    joined = (concat(high, bits, low, bits) for high, low in vectors.source_blocks())
    vectors.write_lanes([extract(lshr(one, count, 2 * bits), 0, bits) for one in joined], bits)


def _shift_bytes(operation: Binary, vectors: Vectors) -> None:
    blocks = vectors.read_lanes(vectors.first, 128)
    vectors.write_lanes([operation(one, 8 * vectors.immediate, 128) for one in blocks], 128)


def _permute_quadwords(vectors: Vectors) -> None:
    lanes = vectors.read_lanes(1, 64)
    vectors.write_lanes([lanes[field] for field in _fields(vectors.immediate, 4)], 64)


def _permute_blocks(vectors: Vectors) -> None:
    blocks = vectors.read_lanes(1, 128) + vectors.read_lanes(2, 128)
    controls = vectors.immediate, vectors.immediate >> 4
    vectors.write_lanes([0 if one & 8 else blocks[one & 3] for one in controls], 128)


def _looked_up(lane: int, low: int, table: Value, indices: Value, bits: int) -> Value:
    """Each index starts at bit `low` of its lane. A byte with its sign set gives zero."""
    entries, results = split(table, bits, lane), []
    constants = tuple(entry for entry in entries if isinstance(entry, int))
    for control in split(indices, bits, lane):
        index = extract(control, low, len(entries).bit_length() - 1)
        if isinstance(index, int):
            entry = entries[index]
        elif len(constants) == len(entries):
            entry = lookup(index, constants, lane)
        else:
            entry = select(index, entries, lane)
        results.append(choose(sign_of(control, 8), 0, entry, 8) if lane == 8 else entry)
    return join_lanes(results, lane)


def _look_up(lane: int, low: int, vectors: Vectors) -> None:
    vectors.apply_to(partial(_looked_up, lane, low), vectors.source_blocks())


def _permute_in_blocks(lane: int, vectors: Vectors) -> None:
    if vectors.is_constant(2):
        _shuffle(_fields, lane, True, 2 * (lane == 64), vectors)
    else:
        _look_up(lane, int(lane == 64), vectors)


def _permute_doublewords(vectors: Vectors) -> None:
    indices, table = vectors.read(1, 256), vectors.read(2, 256)
    vectors.write(0, vectors.machine.apply(_looked_up, 256, 32, 0, table, indices, 256), 256)


def _blend_by_signs(lane: int, vectors: Vectors) -> None:
    def chosen(left: Value, right: Value, mask: Value, bits: int) -> Value:
        return choose(sign_of(mask, bits), right, left, bits)

    masks = vectors.read_lanes(3, 128) if vectors.is_avx else [vectors.machine.read("xmm0")]
    blocks = [(*pair, mask) for pair, mask in zip(vectors.source_blocks(), masks, strict=True)]
    vectors.apply_to(lambda a, b, mask, bits: map_lanes(chosen, bits, lane, a, b, mask), blocks)


_INTERLEAVED = {"punpck{}bw": 8, "punpck{}wd": 16, "punpck{}dq": 32, "punpck{}qdq": 64}
_INTERLEAVED |= {"unpck{}ps": 32, "unpck{}pd": 64}
_SSE: dict[str, VectorHandler] = {
    **{
        name.format(letter): partial(_interleave, half, lane)
        for name, lane in _INTERLEAVED.items()
        for half, letter in enumerate("lh")
    },
    "pshufd": partial(_shuffle, _fields, 32, True, 0),
    "pshuflw": partial(_shuffle, _low_words, 16, True, 0),
    "pshufhw": partial(_shuffle, _high_words, 16, True, 0),
    "movsldup": partial(_shuffle, lambda control, count: (0, 0, 2, 2), 32, True, 0),
    "movshdup": partial(_shuffle, lambda control, count: (1, 1, 3, 3), 32, True, 0),
    "shufps": partial(_shuffle, _half_from_each, 32, False, 0),
    "shufpd": partial(_shuffle, _half_from_each, 64, False, 2),
    "pblendw": partial(_shuffle, _blended, 16, False, 0),
    "blendps": partial(_shuffle, _blended, 32, False, 4),
    "blendpd": partial(_shuffle, _blended, 64, False, 2),
    "pblendvb": partial(_blend_by_signs, 8),
    **{f"blendvp{name}": partial(_blend_by_signs, lane) for name, lane in FLOAT_BITS.items()},
    "pshufb": partial(_look_up, 8, 0),
    "palignr": _align,
    "pslldq": partial(_shift_bytes, shl),
    "psrldq": partial(_shift_bytes, lshr),
}
_OTHERS: dict[str, VectorHandler] = {
    "pshufw": partial(_shuffle, _fields, 16, True, 0),
    "vpblendd": _SSE["blendps"],
    **{f"vpermilp{name}": partial(_permute_in_blocks, lane) for name, lane in FLOAT_BITS.items()},
    **dict.fromkeys(("vpermq", "vpermpd"), _permute_quadwords),
    **dict.fromkeys(("vpermd", "vpermps"), _permute_doublewords),
    **dict.fromkeys(("vperm2i128", "vperm2f128"), _permute_blocks),
}
SHUFFLES = with_avx(_SSE) | as_named(_OTHERS)
