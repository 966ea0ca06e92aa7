"""The prefixes of an x86 instruction, and the encodings on which SLEIGH is not believed.

Compilers emit none of these. SLEIGH misreads some of each kind, or processors differ on them.
"""

import re

from projcount.programs.machine.lifting.instruction_set import Instruction
from projcount.programs.machine.semantics.x86.mending import STRINGS
from projcount.programs.machine.semantics.x86.operands import Memory, parsed

_OPERAND_SIZE, _ADDRESS_SIZE, _LOCK, _WAIT = 0x66, 0x67, 0xF0, 0x9B
_REPEATS = (0xF2, 0xF3)
_SEGMENTS = {0x26: "es", 0x2E: "cs", 0x36: "ss", 0x3E: "ds", 0x64: "fs", 0x65: "gs"}
_LEGACY = bytes([*_SEGMENTS, *_REPEATS, _OPERAND_SIZE, _ADDRESS_SIZE, _LOCK, _WAIT])
_REX, _REX_W, _REX_B = bytes(range(0x40, 0x50)), 8, 1
_MOVES_TO_A_BYTE, _USUAL_PEXTRW = range(0xB0, 0xB8), 0xC5
_WITH_TWO_PREFIXES = (*STRINGS, "popcnt", "tzcnt", "lzcnt", "crc32")
# These have an implied address, or SLEIGH overlooks their REX.W after an address size.
_WITHOUT_ADDRESS_SIZE = (*STRINGS, "loop", "push", "pop", "leave", "ret", "pinsrd", "pextrd")
_EVEX, _ONE_BYTE_NOP, _LONG_NOP = b"\x62", b"\x90", b"\x0f\x1f"
# SLEIGH takes an idle REX.X or VEX.X for the bit with which AVX-512 names 16 more registers.
_FOREIGN_REGISTER = re.compile(r"\b([c-gs]s(?!:)|[cdt]r\d+|[xy]mm(1[6-9]|[23]\d))\b")


def split_prefixes(code: bytes, word_bits: int) -> tuple[bytes, bytes]:
    rest = code.lstrip(_LEGACY + _REX if word_bits == 64 else _LEGACY)
    return code[: len(code) - len(rest)], rest


def is_doubtful(instruction: Instruction, name: str, word_bits: int) -> bool:
    prefixes, rest = split_prefixes(instruction.code, word_bits)
    if rest.startswith(_EVEX) or _FOREIGN_REGISTER.search(instruction.operands):
        return True
    if name == "nop":  # its neighbours are reserved for new instructions
        return not rest.startswith((_ONE_BYTE_NOP, _LONG_NOP))
    if name == "vpextrw" and "[" not in instruction.operands:
        return rest[-3] != _USUAL_PEXTRW  # in the other form, SLEIGH takes the wrong register
    if not prefixes:
        return False
    rex = prefixes[-1] if prefixes[-1] in _REX else 0
    return (
        any(prefix in _REX for prefix in prefixes[:-1])
        or all(prefix in prefixes for prefix in _REPEATS)
        or (bool(rex) and rest == _ONE_BYTE_NOP and (name == "pause" or not rex & _REX_B))
        or (bool(rex) and len(prefixes) > 1 and rest[0] in _MOVES_TO_A_BYTE)
        or _has_doubtful_size(name, prefixes, bool(rex & _REX_W))
        or _has_doubtful_address(instruction, name, prefixes, word_bits)
    )


def _has_doubtful_size(name: str, prefixes: bytes, is_wide: bool) -> bool:
    """Linkers pad the code for thread-local variables with this prefix, which REX.W overrides."""
    if _OPERAND_SIZE not in prefixes:
        return False
    if any(prefix in prefixes for prefix in _REPEATS) and name not in _WITH_TWO_PREFIXES:
        return True
    if prefixes.count(_OPERAND_SIZE) > 1:  # SLEIGH lets the second undo the first
        return not is_wide or name not in ("mov", "call")
    return not is_wide and name.startswith(("j", "call", "ret", "loop", "leave", "bswap"))


def _has_doubtful_address(
    instruction: Instruction, name: str, prefixes: bytes, word_bits: int
) -> bool:
    memory = next((one for one in parsed(instruction.operands) if isinstance(one, Memory)), None)
    segments = {_SEGMENTS[prefix] for prefix in prefixes if prefix in _SEGMENTS}
    is_narrow = _ADDRESS_SIZE in prefixes
    if segments & {"fs", "gs"}:
        return is_narrow or name == "lea" or memory is None or segments != {memory.segment}
    if is_narrow and name in _WITHOUT_ADDRESS_SIZE:
        return True
    # SLEIGH extends the sign of a narrow address, except in `lea`.
    return (
        is_narrow
        and memory is not None
        and not (name == "lea" and word_bits == 64 and memory.scaled)
    )
