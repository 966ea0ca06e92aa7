"""Random states for an x86 case, rich in boundary values and in operands that are equal.

A register that starts an address points into the memory, and an index is small. A comment such as
`# rcx<5 rsi=@` bounds a register, or makes it a pointer.
"""

import random
import re
from functools import cache

from projcount.programs.machine.semantics.lanes import join_lanes, ones
from projcount.programs.machine.semantics.x86.flags import POSITIONS
from support.x86_processor import MEMORY, MEMORY_BYTES, general_registers

MIDDLE = MEMORY + MEMORY_BYTES // 2
_EXPONENTS = {32: (23, 0x7F), 64: (52, 0x3FF)}  # the position, and the bias


def _lane(source, bits, kind):
    if kind == "float" and bits in _EXPONENTS:
        position, bias = _EXPONENTS[bits]
        exponent = bias + source.randrange(-4, 20)
        return (
            source.getrandbits(1) << bits - 1 | exponent << position | source.getrandbits(position)
        )
    if kind == "small":
        return source.choice([source.randrange(3), source.randrange(70), -source.randrange(9)])
    if kind == "edge":
        power = 1 << source.choice([0, bits // 2 - 1, bits // 2, bits - 1, source.randrange(bits)])
        return source.choice([power, power - 1, -power])
    return source.getrandbits(bits)


@cache
def _vectors():
    source, vectors = random.Random(0), []
    for _ in range(2000):
        bits = source.choice([8, 16, 32, 32, 64, 64])
        kind = source.choice(["float", "small", "edge", "edge", "random"])
        lanes = [_lane(source, bits, kind) & ones(bits) for _ in range(256 // bits)]
        vectors.append(join_lanes(lanes, bits))
    return vectors


def _extended_float(source):
    head = source.getrandbits(1) << 15 | 0x3FFF + source.randrange(-4, 20)
    return head << 64 | 1 << 63 | source.getrandbits(63)


def _floating_point(source, case):
    uses_stack = re.search(r"\bf[a-z]", case)
    top, depth = (source.randrange(8), source.randrange(8)) if uses_stack else (0, 0)
    values = [_extended_float(source) for _ in range(6)]
    if not uses_stack:
        values = [vector & ones(80) for vector in source.choices(_vectors(), k=6)]
    return {f"st{number}": source.choice(values) for number in range(8)} | {
        "fputagword": ones(16) << 2 * depth & ones(16),
        "fpustatusword": top << 11 | source.getrandbits(16) & source.getrandbits(16) & 0x473F,
        "fpucontrolword": 0x7F | source.choice([0, 2, 3]) << 8 | source.randrange(4) << 10,
        "mxcsr": 0x1F80 | source.getrandbits(16) & source.getrandbits(16),
    }


def random_state(source, bits, case):
    vectors = source.choices(_vectors(), k=2) if source.random() < 0.2 else _vectors()
    names = general_registers(bits)
    state = {name: source.choice(vectors) & ones(bits) for name in names}
    state |= {f"ymm{number}": source.choice(vectors) for number in range(bits // 4)}
    state |= {flag: source.getrandbits(1) for flag in POSITIONS}
    state |= _floating_point(source, case)
    state["memory"] = join_lanes(source.choices(vectors, k=MEMORY_BYTES // 32), 256)
    state[names[4]] = MIDDLE + 128
    for name in re.findall(r"\[(\w+)", case) + re.findall(r"(\w+)=@", case):
        if name in state:
            state[name] = MIDDLE
    for name in re.findall(r"(\w+)\*", case):
        if "mm" in name:
            lane = 32 if "gatherd" in case else 64
            indices = [source.randrange(-8, 8) & ones(lane) for _ in range(256 // lane)]
            state[f"y{name[1:]}"] = join_lanes(indices, lane)
        elif name in state:
            state[name] = source.choice([-16, 0, 16]) & ones(bits)
    for name, bound in re.findall(r"(\w+)<(\d+)", case):
        state[name] = source.randrange(int(bound))
    return state


def mutated(source, state, other):
    """Takes some registers, and some lanes of vectors and of the memory, from the other state."""
    result = dict(state)
    for name in state:
        if name in ("fputagword", "fpustatusword") or source.random() < 0.7:
            continue
        mask = -1
        if name.startswith(("ymm", "memory")):
            lanes = [source.getrandbits(1) * ones(64) for _ in range(MEMORY_BYTES // 8)]
            mask = join_lanes(lanes, 64) ^ source.choice([0, ones(4096) // ones(64) * ones(32)])
        result[name] = state[name] & ~mask | other[name] & mask
    return result
