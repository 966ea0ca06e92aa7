"""The targets that C can be compiled for, and whose machine code can be analysed."""

from typing import Literal, NamedTuple

Architecture = Literal["x86-64", "i386", "aarch64", "arm", "riscv32", "riscv64"]


class Target(NamedTuple):
    name: str
    architecture: Architecture
    triple: str
    flags: tuple[str, ...] = ()  # for clang, before the user's own
    float_bytes: int = 0  # the widest floating-point argument that has registers of its own

    @property
    def word_bytes(self) -> int:
        return 8 if self.architecture in ("x86-64", "aarch64", "riscv64") else 4

    @property
    def word_bits(self) -> int:
        return 8 * self.word_bytes


TARGETS = {
    target.name: target
    for target in (
        Target("x86-64", "x86-64", "x86_64-unknown-linux-gnu", (), 8),
        Target("x86-64-v3", "x86-64", "x86_64-unknown-linux-gnu", ("-march=x86-64-v3",), 8),
        Target("i386", "i386", "i386-unknown-linux-gnu", ("-march=i386",)),
        Target("aarch64", "aarch64", "aarch64-unknown-linux-gnu", (), 8),
        Target("armv7", "arm", "armv7-unknown-linux-gnueabihf", (), 8),
        Target("cortex-m0", "arm", "thumbv6m-none-eabi"),
        Target("cortex-m4", "arm", "thumbv7em-none-eabi", ("-mfloat-abi=soft",)),
        Target("riscv32", "riscv32", "riscv32-unknown-elf", ("-march=rv32imac", "-mabi=ilp32")),
        Target("riscv64", "riscv64", "riscv64-unknown-linux-gnu", ("-march=rv64gc",), 8),
    )
}
DEFAULT_TARGET = TARGETS["x86-64"]
