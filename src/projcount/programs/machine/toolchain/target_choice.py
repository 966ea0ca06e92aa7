"""Finds the target that the files are for, with their way of passing floating-point values."""

from collections.abc import Sequence

from projcount.core.errors import InputError, quoted, some_of
from projcount.programs.machine.elf.attributes import needs_of
from projcount.programs.machine.elf.reader import ElfFile
from projcount.programs.targets import DEFAULT_TARGET, TARGETS, Target


def target_for(name: str | None, files: Sequence[ElfFile]) -> Target:
    if name is not None and name not in TARGETS:
        raise InputError(f"--target: expected one of {some_of(TARGETS)}, not {quoted(name)}")
    if not files:
        return TARGETS[name] if name else DEFAULT_TARGET
    architecture = TARGETS[name].architecture if name else files[0].architecture
    for file in files:
        if file.architecture != architecture:
            other = f"the target is {name}" if name else f"{files[0].name} is for {architecture}"
            raise file.error(f"this is code for {file.architecture}, but {other}")
    needs = [(file, needs_of(file)) for file in files]
    cores = {need.arm_target: file for file, need in reversed(needs) if need.arm_target}
    if name is None and architecture == "arm":
        name = next(
            (core for core in ("armv7", "cortex-m4", "cortex-m0") if core in cores), "armv7"
        )
    target = TARGETS[name or architecture]
    for core, file in cores.items():
        if core != target.name and (core, target.name) != ("cortex-m0", "cortex-m4"):
            raise file.error(f"this is code for {core}, but the target is {target.name}")
    widths = {need.float_bytes: file for file, need in needs if need.float_bytes is not None}
    if len(widths) > 1:
        one, other_file, *_ = widths.values()
        raise one.error(f"it passes floating-point values in another way than {other_file.name}")
    return _with_float_abi(target, next(iter(widths), target.float_bytes))


def _with_float_abi(target: Target, float_bytes: int) -> Target:
    if float_bytes == target.float_bytes:
        return target
    if target.architecture != "arm":
        base, abi = ("rv32", "ilp32") if target.word_bytes == 4 else ("rv64", "lp64")
        extensions, suffix = {0: ("imac", ""), 4: ("imafc", "f"), 8: ("gc", "d")}[float_bytes]
        flags: tuple[str, ...] = (f"-march={base}{extensions}", f"-mabi={abi}{suffix}")
    else:
        flags = (*target.flags, f"-mfloat-abi={'hard' if float_bytes else 'soft'}")
    return target._replace(flags=flags, float_bytes=float_bytes)
