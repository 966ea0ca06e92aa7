"""What an ARM or RISC-V file says of its processor and of how it passes floating-point values."""

import re
from typing import NamedTuple

from projcount.programs.machine.elf.reader import ET_REL, ElfFile

_SHT_ATTRIBUTES = 0x70000003
_CPU_ARCH, _PROFILE, _NUMBER_MODEL, _VFP_ARGS, _COMPATIBILITY = 6, 7, 23, 28, 32
_BASELINE_M, _MAINLINE_M = (11, 12, 16), (13, 17, 21)
_EF_ARM_SOFT, _EF_ARM_HARD, _EF_RISCV_RVE = 0x200, 0x400, 8
# RISC-V's extensions that give other meanings to the encodings of standard instructions.
_REUSES_ENCODINGS = re.compile(rb"_(zcm[pt]|zclsd|z[fdh]inx|xwchc|xqcc?[a-z]+)(?![a-z])")


class Needs(NamedTuple):
    """None means that the file does not say, as one that is made from assembly may not."""

    arm_target: str | None = None
    float_bytes: int | None = None


def needs_of(file: ElfFile) -> Needs:
    if file.architecture == "arm":
        return _arm_needs(file)
    if not file.architecture.startswith("riscv"):
        return Needs()
    float_bytes = (0, 4, 8, 16)[file.flags >> 1 & 3]
    if file.flags & _EF_RISCV_RVE or float_bytes == 16:
        raise file.error("RISC-V's ABIs for 16 registers and for quad floats are not supported")
    for section in file.sections_of(_SHT_ATTRIBUTES)[:1]:
        if found := _REUSES_ENCODINGS.search(file.read(section.offset, section.size)):
            raise file.error(f"RISC-V's extension {found[1].decode()} is not supported")
    return Needs(None, float_bytes)


def _arm_needs(file: ElfFile) -> Needs:
    if file.flags >> 24 < 4:
        raise file.error("ARM's old ABI is not supported, only the EABI")
    try:
        tags = _arm_tags(file)
    except (IndexError, ValueError):
        raise file.damaged("its ARM attributes cannot be read") from None
    version, target, float_bytes = tags.get(_CPU_ARCH), None, None
    if version in _BASELINE_M:
        target = "cortex-m0"
    elif version in _MAINLINE_M or tags.get(_PROFILE) == ord("M"):
        target = "cortex-m4"
    elif tags.get(_PROFILE) or (version and file.type != ET_REL):
        target = "armv7"
    if _VFP_ARGS in tags or tags.get(_NUMBER_MODEL):
        float_bytes = {0: 0, 1: 8}.get(tags.get(_VFP_ARGS, 0))
    elif file.type != ET_REL and file.flags & (_EF_ARM_SOFT | _EF_ARM_HARD):
        float_bytes = 8 if file.flags & _EF_ARM_HARD else 0
    return Needs(target, float_bytes)


def _arm_tags(file: ElfFile) -> dict[int, int]:
    """The numeric attributes of the whole file, which come first in the section."""
    tags = {}
    for section in file.sections_of(_SHT_ATTRIBUTES)[:1]:
        data = file.read(section.offset, section.size)
        if data[5:12] != b"aeabi\0\1":
            break
        data, position = data[: 11 + int.from_bytes(data[12:16], "little")], 16
        while position < len(data):
            tag, position = _number(data, position)
            is_text = tag in (4, 5) or (tag > _COMPATIBILITY and tag % 2)
            if not is_text:
                tags[tag], position = _number(data, position)
            if is_text or tag == _COMPATIBILITY:
                position = data.index(0, position) + 1
    return tags


def _number(data: bytes, position: int) -> tuple[int, int]:
    """A ULEB128, and the position after it."""
    value = 0
    for index in range(10):
        value |= (data[position + index] & 127) << 7 * index
        if data[position + index] < 128:
            return value, position + index + 1
    raise ValueError
