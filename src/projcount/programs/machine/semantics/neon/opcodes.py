"""The opcodes and immediates that NEON has in both ARM and AArch64."""

from typing import NamedTuple

from projcount.programs.machine.semantics.lanes import broadcast, join_lanes, ones
from projcount.terms.graph import Value
from projcount.terms.logic import and_, or_, xor


class Row(NamedTuple):
    kernel: str
    u: str  # the bit U: fixed, or the field u, which is set for unsigned lanes
    opcode: str
    sizes: str  # of the lanes: b, h, s and d are 8, 16, 32 and 64 bits
    scalar_sizes: str = ""  # of AArch64's form on one lane


def rows(table: str) -> list[Row]:
    """A line may hold several rows, with | between them."""
    return [Row(*row.split()) for row in table.replace("|", "\n").splitlines() if row.strip()]


def has_size(sizes: str, size: int) -> bool:
    return size >= 0 and "bhsd"[size] in sizes


THREE_SAME = rows("""
    hadd   u 00000 bhs       | qadd    u 00001 bhsd bhsd | rhadd u 00010 bhs
    hsub   u 00100 bhs       | qsub    u 00101 bhsd bhsd | cgt   u 00110 bhsd d
    cge    u 00111 bhsd d    | shl     u 01000 bhsd d    | qshl  u 01001 bhsd bhsd
    rshl   u 01010 bhsd d    | qrshl   u 01011 bhsd bhsd | max   u 01100 bhs
    min    u 01101 bhs       | abd     u 01110 bhs       | aba   u 01111 bhs
    add    0 10000 bhsd d    | sub     1 10000 bhsd d    | tst   0 10001 bhsd d
    ceq    1 10001 bhsd d    | mla     0 10010 bhs       | mls   1 10010 bhs
    mul    0 10011 bhs       | pmul    1 10011 b         | maxp  u 10100 bhs
    minp   u 10101 bhs       | qdmulh  0 10110 hs hs     | addp  0 10111 bhsd
    qrdmulh 1 10110 hs hs
""")
THREE_DIFFERENT = rows("""
    addl  u 0000 bhs | addw   u 0001 bhs   | subl  u 0010 bhs | subw   u 0011 bhs
    addhn 0 0100 bhs | raddhn 1 0100 bhs   | subhn 0 0110 bhs | rsubhn 1 0110 bhs
    abal  u 0101 bhs | abdl   u 0111 bhs   | mlal  u 1000 bhs | qdmlal 0 1001 hs hs
    mlsl  u 1010 bhs | qdmlsl 0 1011 hs hs | mull  u 1100 bhs | qdmull 0 1101 hs hs
    pmull 0 1110 bd
""")
BY_ELEMENT = rows("""
    mla    1 0000 hs    | mlal    u 0010 hs    | qdmlal 0 0011 hs hs
    mls    1 0100 hs    | mlsl    u 0110 hs    | qdmlsl 0 0111 hs hs
    mul    0 1000 hs    | mull    u 1010 hs    | qdmull 0 1011 hs hs
    qdmulh 0 1100 hs hs | qrdmulh 0 1101 hs hs
""")
SHIFTS = rows("""
    shr     u 00000 bhsd d    | sra    u 00010 bhsd d    | rshr   u 00100 bhsd d
    rsra    u 00110 bhsd d    | sri    1 01000 bhsd d    | lsl    0 01010 bhsd d
    sli     1 01010 bhsd d    | qshlu  1 01100 bhsd bhsd | qshl   u 01110 bhsd bhsd
    shrn    0 10000 bhs       | qshrun 1 10000 bhs bhs   | rshrn  0 10001 bhs
    qrshrun 1 10001 bhs bhs   | qshrn  u 10010 bhs bhs   | qrshrn u 10011 bhs bhs
    shll    u 10100 bhs
""")
BITWISE = "and bic orr orn eor bsl bit bif"


def shift_size(encoded: int) -> int:
    """The highest bit of a shift's immediate gives the size of its lanes."""
    return encoded.bit_length() - 4


def shift_count(kernel: str, encoded: int) -> int:
    bits = 8 << shift_size(encoded)
    is_left = kernel in ("lsl", "sli", "qshlu", "qshl", "shll")
    return encoded - bits if is_left else 2 * bits - encoded


def bitwise(opcode: int, first: Value, second: Value, old: Value, bits: int) -> Value:
    """The opcode counts through BITWISE."""
    if opcode < 4:
        return (and_, or_)[opcode >> 1](first, xor(second, ones(bits) * (opcode & 1), bits), bits)
    if opcode == 4:
        return xor(first, second, bits)
    mask, then, otherwise = ((old, first, second), (second, first, old), (second, old, first))[
        opcode - 5
    ]
    rest = and_(otherwise, xor(mask, ones(bits), bits), bits)
    return or_(and_(then, mask, bits), rest, bits)


def float_constant(byte: int, bits: int) -> int:
    exponent_bits = 8 if bits == 32 else 11
    exponent = (1 << exponent_bits - 3) - (byte >> 6 & 1)
    top = (byte >> 7 << exponent_bits - 2 | exponent) << 6 | byte & 63
    return top << bits - exponent_bits - 5


def with_immediate(byte: int, mode: int, op: int, old: Value, bits: int) -> Value:
    """A move of a modified immediate, or `orr` or `bic` with one."""
    if mode == 15:
        return broadcast(float_constant(byte, 32 << op), bits, 32 << op)
    if mode == 14:
        masks = join_lanes([255 * (byte >> bit & 1) for bit in range(8)], 8)
        return broadcast(masks, bits, 64) if op else broadcast(byte, bits, 8)
    if mode >= 12:
        constant = broadcast((byte + 1 << 8 * (mode - 11)) - 1, bits, 32)
    else:
        constant = broadcast(byte << 8 * (mode >> 1 & 3), bits, 32 if mode < 8 else 16)
    constant = xor(constant, ones(bits) * op, bits)
    return (and_ if op else or_)(old, constant, bits) if mode < 12 and mode & 1 else constant


def with_signs(kind: str, vector: Value, bits: int, lane: int) -> Value:
    """mov, abs or neg on floats, which only touch their signs."""
    if kind == "abs":
        return and_(vector, broadcast(ones(lane - 1), bits, lane), bits)
    return xor(vector, broadcast((kind == "neg") << lane - 1, bits, lane), bits)
