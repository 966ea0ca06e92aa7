"""Vector moves, insertions, extractions, broadcasts, masked accesses and gathers.

They are plain terms, so that a pointer or a counter stays simple on its way through a vector.
"""

from functools import partial

from projcount.programs.machine.lifting.instruction_set import NotUnderstoodError
from projcount.programs.machine.semantics.lanes import (
    broadcast,
    extend,
    join_lanes,
    sign_of,
    split,
)
from projcount.programs.machine.semantics.x86.operands import Handler, Operands
from projcount.programs.machine.semantics.x86.vectors import (
    FLOAT_BITS,
    LANE_BITS,
    VectorHandler,
    Vectors,
    as_named,
    with_avx,
)
from projcount.programs.machine.semantics.x86.x87_stack import ALL_EMPTY, enter_mmx
from projcount.terms.arithmetic import add, mul
from projcount.terms.graph import Value
from projcount.terms.logic import choose
from projcount.terms.slicing import extract, resize, sign_extend


def _move(bits: int, vectors: Vectors) -> None:
    """0 bits stand for the whole vector."""
    bits = bits or vectors.bits
    vectors.write(0, vectors.read(1, bits), bits)


def _move_scalar(bits: int, vectors: Vectors) -> None:
    if vectors.is_memory(0) or vectors.is_memory(1):
        _move(bits, vectors)
    else:
        vectors.write_into_first(0, vectors.read(-1, bits), bits)


def _move_half(source_low: int, target_low: int, vectors: Vectors) -> None:
    """Where a half is in memory, both positions are that in the register."""
    half = vectors.read(-1, 64 if vectors.is_memory(-1) else 128)
    half = half if vectors.is_memory(-1) else extract(half, source_low, 64)
    if vectors.is_memory(0):
        vectors.write(0, half, 64)
    else:
        vectors.write_into_first(target_low, half, 64)


def _duplicate_doubles(vectors: Vectors) -> None:
    lanes = vectors.read_lanes(1, 64, 64 if vectors.bits == 128 else 256)
    vectors.write_lanes([lanes[number & 2] for number in range(vectors.bits // 64)], 64)


def _insert(lane: int, vectors: Vectors) -> None:
    position = lane * vectors.immediate % vectors.bits
    vectors.write_into_first(position, vectors.read(-2, lane), lane)


def _insert_single(vectors: Vectors) -> None:
    control, lanes = vectors.immediate, vectors.read_lanes(vectors.first, 32)
    sources = vectors.read_lanes(-2, 32, 32 if vectors.is_memory(-2) else 128)
    lanes[control >> 4 & 3] = sources[(control >> 6) % len(sources)]
    vectors.write_lanes([0 if control >> at & 1 else lanes[at] for at in range(4)], 32)


def _extract(lane: int, vectors: Vectors) -> None:
    position = lane * vectors.immediate % vectors.bits
    vectors.write(0, extract(vectors.read(1, vectors.bits), position, lane), lane)


def _broadcast(lane: int, vectors: Vectors) -> None:
    vectors.write(0, broadcast(vectors.read(1, lane), vectors.bits, lane), vectors.bits)


def _extended(is_signed: bool, lane: int, new_lane: int, vector: Value, bits: int) -> Value:
    lanes = split(vector, bits // new_lane * lane, lane)
    return join_lanes([extend(one, lane, new_lane, is_signed) for one in lanes], new_lane)


def _extend(is_signed: bool, lane: int, new_lane: int, vectors: Vectors) -> None:
    parts = vectors.read_lanes(1, 128 // new_lane * lane, vectors.bits // new_lane * lane)
    vectors.apply_to(partial(_extended, is_signed, lane, new_lane), [(part,) for part in parts])


def signs(lane: int, vector: Value, bits: int) -> Value:
    return join_lanes([sign_of(one, lane) for one in split(vector, bits, lane)], 1)


def _move_signs(lane: int, vectors: Vectors) -> None:
    vector, count = vectors.read(1, vectors.bits), vectors.bits // lane
    vectors.write(0, vectors.machine.apply(signs, count, lane, vector, vectors.bits), count)


def _masked_move(lane: int, vectors: Vectors) -> None:
    machine, size = vectors.machine, lane // 8
    wanted = [sign_of(one, lane) for one in vectors.read_lanes(1, lane)]
    addresses = [add(vectors.address(), size * at, vectors.word_bits) for at in range(len(wanted))]
    if vectors.is_memory(0):
        values = vectors.read_lanes(2, lane)
        for address, value, when in zip(addresses, values, wanted, strict=True):
            machine.store(address, value, size, when)
    else:
        pairs = zip(addresses, wanted, strict=True)
        vectors.write_lanes([machine.load(address, size, when) for address, when in pairs], lane)


def _gather(index_bits: int, lane: int, vectors: Vectors) -> None:
    machine, memory, word_bits = vectors.machine, vectors.memory, vectors.word_bits
    bases = tuple(one for one in memory.scaled if "mm" not in one[0])
    if len(bases) + 1 != len(memory.scaled):
        raise NotUnderstoodError("it has no vector of indices")
    [(register, factor)] = set(memory.scaled) - set(bases)
    base = vectors.address_of(memory._replace(scaled=bases))
    indices = split(machine.read(register), machine.bits_of(register), index_bits)
    lanes = []
    sources = indices, vectors.read_lanes(0, lane), vectors.read_lanes(2, lane)
    for index, old, mask in zip(*sources, strict=False):
        offset = mul(sign_extend(index, index_bits, word_bits), factor, word_bits)
        loaded = machine.load(add(base, offset, word_bits), lane // 8, sign_of(mask, lane))
        lanes.append(choose(sign_of(mask, lane), loaded, old, lane))
    vectors.write_lanes(lanes, lane)
    vectors.write(2, 0, lane)


def _zero_above(kept_bits: int, operands: Operands) -> None:
    for number in range(operands.word_bits // 4):
        kept = resize(operands.machine.read(f"xmm{number}"), 128, 256) if kept_bits else 0
        operands.machine.write(f"ymm{number}", kept)


_WHOLE_MOVES = ("movdqa", "movdqu", "movaps", "movups", "movapd", "movupd", "lddqu")
_STREAMING_MOVES = ("movntdq", "movntdqa", "movntps", "movntpd")
_SSE: dict[str, VectorHandler] = {
    **dict.fromkeys((*_WHOLE_MOVES, *_STREAMING_MOVES), partial(_move, 0)),
    "movd": partial(_move, 32),
    "movq": partial(_move, 64),
    **{f"movs{name}": partial(_move_scalar, bits) for name, bits in FLOAT_BITS.items()},
    **dict.fromkeys(("movlps", "movlpd"), partial(_move_half, 0, 0)),
    **dict.fromkeys(("movhps", "movhpd"), partial(_move_half, 64, 64)),
    "movhlps": partial(_move_half, 64, 0),
    "movlhps": partial(_move_half, 0, 64),
    "movddup": _duplicate_doubles,
    **{f"pinsr{name}": partial(_insert, lane) for name, lane in LANE_BITS.items()},
    **{f"pextr{name}": partial(_extract, lane) for name, lane in LANE_BITS.items()},
    "insertps": _insert_single,
    "extractps": partial(_extract, 32),
    **{
        f"pmov{kind}x{name}{new_name}": partial(_extend, kind == "s", lane, new_lane)
        for kind in "sz"
        for name, lane in LANE_BITS.items()
        for new_name, new_lane in LANE_BITS.items()
        if lane < new_lane
    },
    "pmovmskb": partial(_move_signs, 8),
    **{f"movmskp{name}": partial(_move_signs, lane) for name, lane in FLOAT_BITS.items()},
}
_WORDS_AND_FLOATS = {"vp{}d": 32, "vp{}q": 64, "v{}ps": 32, "v{}pd": 64}
_OTHERS: dict[str, VectorHandler] = {
    **dict.fromkeys(("movq2dq", "movntq"), partial(_move, 64)),
    **dict.fromkeys(("vinserti128", "vinsertf128"), partial(_insert, 128)),
    **dict.fromkeys(("vextracti128", "vextractf128"), partial(_extract, 128)),
    **dict.fromkeys(("vbroadcasti128", "vbroadcastf128"), partial(_broadcast, 128)),
    **{f"vpbroadcast{name}": partial(_broadcast, lane) for name, lane in LANE_BITS.items()},
    **{f"vbroadcasts{name}": partial(_broadcast, lane) for name, lane in FLOAT_BITS.items()},
    **{
        name.format("maskmov"): partial(_masked_move, lane)
        for name, lane in _WORDS_AND_FLOATS.items()
    },
    **{
        name.format(f"gather{index}"): partial(_gather, LANE_BITS[index], lane)
        for name, lane in _WORDS_AND_FLOATS.items()
        for index in "dq"
    },
}
VECTOR_MOVES: dict[str, Handler] = {
    **with_avx(_SSE),
    **as_named(_OTHERS),
    "vzeroupper": partial(_zero_above, 128),
    "vzeroall": partial(_zero_above, 0),
    "emms": lambda operands: enter_mmx(operands.machine, ALL_EMPTY),
}
