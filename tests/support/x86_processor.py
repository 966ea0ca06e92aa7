"""Runs x86 instructions on the processor: a program that loads a state, runs a case, and dumps it.

A state is a dictionary of registers by the instruction set's names, with the bytes of "memory".
"""

import os
import platform
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import pytest
import ziglang
from elftools.elf.elffile import ELFFile

from projcount.programs.machine.semantics.x86.flags import POSITIONS
from projcount.programs.machine.semantics.x86.operands import CLASSIC_REGISTERS

CODE, MEMORY, MEMORY_BYTES = 0x1000_0000, 0x2000_0000, 512
_FEATURES = {"avx2", "fma", "aes", "pclmulqdq", "sha_ni", "adx", "bmi1", "bmi2", "movbe", "abm"}
_ZIG = os.path.join(os.path.dirname(ziglang.__file__), "zig")
# A record has the memory, then the image of fxsave, the vectors, the registers, flags and case.
_FLOATS, _VECTORS, _GENERAL, _FLAGS, _CASE, _SIZE = 512, 1024, 1536, 1664, 1672, 1680
_X87_WORDS = {"fpucontrolword": (0, 2), "fpustatusword": (2, 2), "mxcsr": (24, 4)}


def _missing():
    if sys.platform != "linux" or platform.machine() != "x86_64":
        return "x86-64 with Linux"
    return ", ".join(sorted(_FEATURES - set(Path("/proc/cpuinfo").read_text().split())))


needs_processor = pytest.mark.skipif(bool(_missing()), reason=f"this machine lacks {_missing()}")


def general_registers(bits):
    if bits == 32:
        return [f"e{name}" for name in CLASSIC_REGISTERS]
    return [f"r{name}" for name in (*CLASSIC_REGISTERS, *range(8, 16))]


@cache
def _fields(bits):
    """The offset and the size of each register in a record."""
    fields = {name: (_GENERAL + 8 * n, bits // 8) for n, name in enumerate(general_registers(bits))}
    fields |= {f"ymm{n}": (_VECTORS + 32 * n, 32) for n in range(bits // 4)}
    fields |= {f"st{n}": (_FLOATS + 32 + 16 * n, 10) for n in range(8)}
    fields |= {name: (_FLOATS + at, size) for name, (at, size) in _X87_WORDS.items()}
    return fields | {"memory": (0, MEMORY_BYTES)}


def _system_call(bits, name, *arguments):
    number = {"read": (0, 3), "write": (1, 4), "exit": (60, 1)}[name][bits == 32]
    registers = ("eax", "edi", "esi", "edx") if bits == 64 else ("eax", "ebx", "ecx", "edx")
    moves = [f"mov {r}, {v}" for r, v in zip(registers, (number, *arguments), strict=False)]
    return [*moves, "syscall" if bits == 64 else "int 0x80"]


def _source(bits, cases):
    word, names = "qword" if bits == 64 else "dword", general_registers(bits)
    places = [(name, f"[{MEMORY + _fields(bits)[name][0]}]") for name in names]
    vectors = [(f"ymm{n}", f"[{MEMORY + _VECTORS + 32 * n}]") for n in range(bits // 4)]
    lines = [".intel_syntax noprefix", ".globl _start", "_start:"]
    lines += [*_system_call(bits, "read", 0, MEMORY, _SIZE), "test eax, eax", "jz finish"]
    lines += [f"fxrstor [{MEMORY + _FLOATS}]", *(f"vmovdqu {r}, {at}" for r, at in vectors)]
    lines += [f"mov esp, {MEMORY + _FLAGS}", f"popf{word[0]}"]
    lines += [*(f"mov {r}, {at}" for r, at in places), f"jmp {word} ptr [{MEMORY + _CASE}]"]
    lines += ["done:", *(f"mov {at}, {r}" for r, at in places)]
    lines += [f"mov esp, {MEMORY + _FLAGS + bits // 8}", f"pushf{word[0]}"]
    lines += [f"fxsave [{MEMORY + _FLOATS}]", *(f"vmovdqu {at}, {r}" for r, at in vectors)]
    lines += [*_system_call(bits, "write", 1, MEMORY, _SIZE), "jmp _start"]
    lines += ["finish:", *_system_call(bits, "exit", 0)]
    for number, case in enumerate(cases):
        lines += [".balign 16", f"start{number}:", case, f"end{number}: jmp done"]
    lines += ['.section .bounds, "a"', *(f".long start{n}, end{n}" for n in range(len(cases)))]
    return "\n".join([*lines, ".data", f"memory: .zero {_SIZE}", ""])


class Program:
    """`code` is all of its text, and `bounds` has the addresses at which cases start and end."""

    def __init__(self, bits, cases):
        self.bits, self._folder = bits, tempfile.TemporaryDirectory()
        self._path = os.path.join(self._folder.name, "cases")
        target = "--target=x86_64-linux-gnu" if bits == 64 else "--target=i386-linux-gnu"
        assemble = [_ZIG, "clang", target, "-x", "assembler", "-c", "-o", f"{self._path}.o", "-"]
        subprocess.run(assemble, input=_source(bits, cases).encode(), check=True)
        places = [f"-Ttext={CODE:#x}", f"-Tdata={MEMORY:#x}"]
        subprocess.run([_ZIG, "ld.lld", *places, "-o", self._path, f"{self._path}.o"], check=True)
        with open(self._path, "rb") as file:
            self.code = ELFFile(file).get_section_by_name(".text").data()
            bounds = memoryview(ELFFile(file).get_section_by_name(".bounds").data()).cast("I")
        self.bounds = list(zip(bounds[::2], bounds[1::2], strict=True))

    def run(self, runs):
        """Gets the number of a case and a state for each run, and gives the states after them."""
        with tempfile.TemporaryFile() as records:
            records.write(b"".join(self._record(*run) for run in runs))
            records.seek(0)
            try:
                done = subprocess.run([self._path], stdin=records, stdout=subprocess.PIPE)
            except OSError:
                pytest.skip("this kernel runs no 32-bit programs")
        count = len(done.stdout) // _SIZE
        assert count == len(runs), f"case {runs[count][0]} ended with {done.returncode}"
        return [self._state(done.stdout[_SIZE * n : _SIZE * (n + 1)]) for n in range(count)]

    def _record(self, case, state):
        record = bytearray(_SIZE)
        for name, (at, size) in _fields(self.bits).items():
            record[at : at + size] = state[name].to_bytes(size, "little")
        top, tags = state["fpustatusword"] >> 11 & 7, state["fputagword"]
        record[_FLOATS + 4] = sum(1 << (top + n) % 8 for n in range(8) if not tags >> 2 * n & 3)
        flags = sum(state[flag] << at for flag, at in POSITIONS.items())
        record[_FLAGS:] = (self.bounds[case][0] << 64 | flags).to_bytes(16, "little")
        return record

    def _state(self, record):
        fields = _fields(self.bits).items()
        state = {name: int.from_bytes(record[at : at + n], "little") for name, (at, n) in fields}
        top, used = state["fpustatusword"] >> 11 & 7, record[_FLOATS + 4]
        state["fputagword"] = sum(3 << 2 * n for n in range(8) if not used >> (top + n) % 8 & 1)
        flags = int.from_bytes(record[_FLAGS : _FLAGS + 4], "little")
        return state | {flag: flags >> at & 1 for flag, at in POSITIONS.items()}
