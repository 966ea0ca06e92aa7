"""The prefixes of an x86 instruction, and the encodings that SLEIGH is not believed on."""

from projcount.programs.machine.lifting.instruction_set import Instruction

_OPERAND_SIZE, _ADDRESS_SIZE, _WAIT, _EVEX = 0x66, 0x67, 0x9B, 0x62
_SEGMENTS = {0x26: "es", 0x2E: "cs", 0x36: "ss", 0x3E: "ds", 0x64: "fs", 0x65: "gs"}
_LEGACY = bytes([*_SEGMENTS, _OPERAND_SIZE, _ADDRESS_SIZE, _WAIT, 0xF0, 0xF2, 0xF3])
_REX = bytes(range(0x40, 0x50))


def split_prefixes(code: bytes, word_bits: int) -> tuple[bytes, bytes]:
    rest = code.lstrip(_LEGACY + _REX if word_bits == 64 else _LEGACY)
    return code[: len(code) - len(rest)], rest


def is_doubtful(instruction: Instruction, name: str, word_bits: int) -> bool:
    return split_prefixes(instruction.code, word_bits)[1][:1] == bytes([_EVEX])
