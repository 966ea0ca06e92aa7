"""AES-NI, PCLMULQDQ, SHA-NI and CRC32, all exact. The tables are no memory, so they do not leak."""

from collections.abc import Callable, Iterable
from functools import cache, partial, reduce

from projcount.programs.machine.semantics.lanes import carryless_product, join_lanes, split
from projcount.programs.machine.semantics.x86.bit_manipulation import and_not
from projcount.programs.machine.semantics.x86.operands import Handler, Operands
from projcount.programs.machine.semantics.x86.shifts import rotate_left, rotate_right
from projcount.programs.machine.semantics.x86.vectors import (
    VectorHandler,
    Vectors,
    as_named,
    with_avx,
)
from projcount.terms.arithmetic import add, lshr
from projcount.terms.graph import Value
from projcount.terms.logic import and_, lookup, xor
from projcount.terms.slicing import extract

_AES_POLYNOMIAL, _CRC_POLYNOMIAL = 0x11B, 0x82F63B78
_MIX, _UNMIX = (2, 3, 1, 1), (14, 11, 13, 9)
_SHA1_CONSTANTS = (0x5A827999, 0x6ED9EBA1, 0x8F1BBCDC, 0xCA62C1D6)


def _xor_all(values: Iterable[Value], bits: int = 32) -> Value:
    return reduce(lambda left, right: xor(left, right, bits), values)


def _sum(*values: Value) -> Value:
    return reduce(lambda left, right: add(left, right, 32), values)


@cache
def _multiples(factor: int) -> tuple[int, ...]:
    """In the field of AES."""
    if factor == 1:
        return tuple(range(256))
    doubled = (2 * half ^ _AES_POLYNOMIAL * (half >> 7) for half in _multiples(factor // 2))
    return tuple(product ^ byte * (factor & 1) for byte, product in enumerate(doubled))


@cache
def _s_box(is_inverse: bool) -> tuple[int, ...]:
    if is_inverse:
        return tuple(map(_s_box(False).index, range(256)))
    powers = [1]
    while len(powers) < 255:
        powers.append(_multiples(3)[powers[-1]])
    inverses = [0, *(powers[-powers.index(byte)] for byte in range(1, 256))]
    spread = (byte ^ byte << 1 ^ byte << 2 ^ byte << 3 ^ byte << 4 for byte in inverses)
    return tuple(wide & 0xFF ^ wide >> 8 ^ 0x63 for wide in spread)


def _substituted(value: Value, bits: int, is_inverse: bool = False) -> list[Value]:
    return [lookup(byte, _s_box(is_inverse), 8) for byte in split(value, bits, 8)]


def _mixed_columns(state: list[Value], factors: tuple[int, ...]) -> list[Value]:
    def product(at: int, step: int) -> Value:
        byte, factor = state[at & 12 | at + step & 3], factors[step]
        return byte if factor == 1 else lookup(byte, _multiples(factor), 8)

    return [_xor_all((product(at, step) for step in range(4)), 8) for at in range(16)]


def _aes_round(is_inverse: bool, is_last: bool, block: Value, key: Value, bits: int) -> Value:
    substituted = _substituted(block, bits, is_inverse)
    state = [substituted[at * (13 if is_inverse else 5) % 16] for at in range(16)]
    if not is_last:
        state = _mixed_columns(state, _UNMIX if is_inverse else _MIX)
    return xor(join_lanes(state, 8), key, bits)


def _unmixed(block: Value, bits: int) -> Value:
    return join_lanes(_mixed_columns(split(block, bits, 8), _UNMIX), 8)


def _assist_key_schedule(vectors: Vectors) -> None:
    def words(block: Value, constant: int, bits: int) -> Value:
        result = []
        for word in split(block, bits, 32)[1::2]:
            word = join_lanes(_substituted(word, 32), 8)
            result += [word, xor(rotate_right(word, 8, 32), constant, 32)]
        return join_lanes(result, 32)

    vectors.apply_to(words, [(vectors.read(1, 128), vectors.immediate)])


def _multiply_without_carries(vectors: Vectors) -> None:
    first, second = 64 * (vectors.immediate & 1), 64 * (vectors.immediate >> 4 & 1)
    blocks = vectors.source_blocks()
    halves: list[tuple[Value, ...]]
    halves = [(extract(a, first, 64), extract(b, second, 64)) for a, b in blocks]
    vectors.apply_to(lambda left, right, bits: carryless_product(left, right, 64), halves)


def _choice(x: Value, y: Value, z: Value) -> Value:
    return xor(and_(x, y, 32), and_not(x, z, 32), 32)


def _majority(x: Value, y: Value, z: Value) -> Value:
    return _xor_all([and_(x, y, 32), and_(x, z, 32), and_(y, z, 32)])


def _rotations(word: Value, *counts: int) -> Value:
    return _xor_all(rotate_right(word, count, 32) for count in counts)


def _small_sigma(word: Value, first: int, second: int, shift: int) -> Value:
    return xor(_rotations(word, first, second), lshr(word, shift, 32), 32)


def _sha256_rounds(old: list[Value], new: list[Value], inputs: list[Value]) -> list[Value]:
    (h, g, d, c), (f, e, b, a) = old, new
    for word in inputs[:2]:
        common = _sum(_choice(e, f, g), _rotations(e, 6, 11, 25), word, h)
        first = _sum(common, _majority(a, b, c), _rotations(a, 2, 13, 22))
        a, b, c, d, e, f, g, h = first, a, b, c, _sum(common, d), e, f, g
    return [f, e, b, a]


def _sha256_first_message(left: list[Value], right: list[Value]) -> list[Value]:
    words = left + right
    return [_sum(words[at], _small_sigma(words[at + 1], 7, 18, 3)) for at in range(4)]


def _sha256_second_message(left: list[Value], right: list[Value]) -> list[Value]:
    words = right[2:]
    for word in left:
        words.append(_sum(word, _small_sigma(words[-2], 17, 19, 10)))
    return words[2:]


def _sha1_rounds(stage: int, state: list[Value], inputs: list[Value]) -> list[Value]:
    d, c, b, a = state
    e: Value = 0  # the first input includes it
    for word in reversed(inputs):
        mixed = _xor_all([b, c, d]) if stage % 2 else (_majority if stage else _choice)(b, c, d)
        first = _sum(mixed, rotate_left(a, 5, 32), word, e, _SHA1_CONSTANTS[stage])
        a, b, c, d, e = first, a, rotate_left(b, 30, 32), c, d
    return [d, c, b, a]


def _sha1_next_state(left: list[Value], right: list[Value]) -> list[Value]:
    return [*right[:3], _sum(right[3], rotate_left(left[3], 30, 32))]


def _sha1_first_message(left: list[Value], right: list[Value]) -> list[Value]:
    return [xor(a, b, 32) for a, b in zip(left, right[2:] + left[:2], strict=True)]


def _sha1_second_message(left: list[Value], right: list[Value]) -> list[Value]:
    upper = [rotate_left(xor(left[at + 1], right[at], 32), 1, 32) for at in range(3)]
    return [rotate_left(xor(left[0], upper[2], 32), 1, 32), *upper]


def _on_words(compute: Callable[..., list[Value]], vectors: Vectors) -> None:
    def on_blocks(*blocks: Value) -> Value:
        return join_lanes(compute(*(split(block, 128, 32) for block in blocks)), 32)

    sources = [vectors.read(0, 128), vectors.read(1, 128)]
    if compute is _sha256_rounds:
        sources.append(vectors.machine.read("xmm0"))
    vectors.write(0, vectors.machine.apply(on_blocks, 128, *sources), 128)


@cache
def _crc_table() -> tuple[int, ...]:
    table = list(range(256))
    for _ in range(8):
        table = [entry >> 1 ^ _CRC_POLYNOMIAL * (entry & 1) for entry in table]
    return tuple(table)


def _checksum(crc: Value, data: Value, bits: int) -> Value:
    for byte in split(data, bits, 8):
        entry = lookup(xor(extract(crc, 0, 8), byte, 8), _crc_table(), 32)
        crc = xor(entry, lshr(crc, 8, 32), 32)
    return crc


def _accumulate_checksum(operands: Operands) -> None:
    bits = operands.bits_of(1)
    crc = operands.machine.apply(_checksum, 32, operands.read(0, 32), operands.read(1, bits), bits)
    operands.write(0, crc, 32)


def _round(is_inverse: bool, is_last: bool, vectors: Vectors) -> None:
    vectors.apply_to(partial(_aes_round, is_inverse, is_last), vectors.source_blocks())


_AES: dict[str, VectorHandler] = {
    "aesenc": partial(_round, False, False),
    "aesenclast": partial(_round, False, True),
    "aesdec": partial(_round, True, False),
    "aesdeclast": partial(_round, True, True),
    "aesimc": lambda vectors: vectors.apply_to(_unmixed, vectors.blocks(1)),
    "aeskeygenassist": _assist_key_schedule,
    "pclmulqdq": _multiply_without_carries,
}
_SHA: dict[str, VectorHandler] = {
    "sha256rnds2": partial(_on_words, _sha256_rounds),
    "sha256msg1": partial(_on_words, _sha256_first_message),
    "sha256msg2": partial(_on_words, _sha256_second_message),
    "sha1rnds4": lambda vectors: _on_words(partial(_sha1_rounds, vectors.immediate & 3), vectors),
    "sha1nexte": partial(_on_words, _sha1_next_state),
    "sha1msg1": partial(_on_words, _sha1_first_message),
    "sha1msg2": partial(_on_words, _sha1_second_message),
}
CRYPTOGRAPHY: dict[str, Handler] = {
    **with_avx(_AES),
    **as_named(_SHA),
    "crc32": _accumulate_checksum,
}
