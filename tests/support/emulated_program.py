"""Runs single instructions under qemu-user, from any state of the registers.

A signal handler sees the whole state, and sets it by returning. So one small program serves every
architecture: it reads a case, returns into its code, and writes the state at the next signal.
"""

import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pytest

ARENA = range(0x0100_0000, 0x3000_0000)  # mapped, and executable only in the case's own page
PAGE, WINDOW, LONGEST_CODE = 4096, 192, 24
_SOURCE = r"""
typedef unsigned long word;
static long call(long number, word a, word b, word c, word d, word e) {
    register word n __asm__(NUMBER) = number, r0 __asm__(REGISTER "0") = a,
        r1 __asm__(REGISTER "1") = b, r2 __asm__(REGISTER "2") = c, r3 __asm__(REGISTER "3") = d,
        r4 __asm__(REGISTER "4") = e, r5 __asm__(REGISTER "5") = 0;
    __asm__ volatile(SYSCALL : "+r"(r0) : "r"(n), "r"(r1), "r"(r2), "r"(r3), "r"(r4), "r"(r5)
                     : "memory");
    return r0;
}
#ifdef __arm__
enum { READ = 3, WRITE = 4, EXIT = 1, MAP = 192, PROTECT = 125, ACTION = 174, STACK = 186 };
#else
enum { READ = 63, WRITE = 64, EXIT = 93, MAP = 222, PROTECT = 226, ACTION = 134, STACK = 132 };
#endif
static struct { unsigned address, size, trap, window; char code[LONGEST_CODE]; } test;
static char stack[1 << 16];
static void transfer(long number, void *place, word size) {
    if (call(number, number == WRITE, (word)place, size, 0, 0) != size) call(EXIT, 0, 0, 0, 0, 0);
}
static void next(int signal, void *information, char *context) {
    if (test.address) {
        transfer(WRITE, &signal, 1);
        transfer(WRITE, context + FIRST, FIRST_SIZE);
        transfer(WRITE, context + SECOND, SECOND_SIZE);
        transfer(WRITE, (void *)(word)test.window, WINDOW);
        call(PROTECT, test.address & -PAGE, PAGE, 3, 0, 0);
    }
    transfer(READ, &test, sizeof test);
    unsigned *page = (unsigned *)(word)(test.address & -PAGE);
    for (int i = 0; i < PAGE / 4; i++) page[i] = test.trap;
    transfer(READ, context + FIRST, FIRST_SIZE);
    transfer(READ, context + SECOND, SECOND_SIZE);
    transfer(READ, (void *)(word)test.window, WINDOW);
    for (unsigned i = 0; i < test.size; i++) ((char *)(word)test.address)[i] = test.code[i];
    call(PROTECT, (word)page, PAGE, 7, 0, 0);
}
void _start(void) {
    static word action[6] = {(word)next, 0x08000004}, other[3] = {(word)stack, 0, sizeof stack};
    call(MAP, START, STOP - START, 3, 0x4032, -1);
    call(STACK, (word)other, 0, 0, 0, 0);
    for (int signal = 4; signal <= 11; signal++) call(ACTION, signal, (word)action, 0, 8, 0);
    __builtin_trap();
}
"""


class Emulator(NamedTuple):
    command: tuple[str, ...]
    flags: tuple[str, ...]
    system_call: tuple[str, str, str]  # the instruction, the number's register, the arguments'
    parts: tuple[range, range]  # of ucontext_t, which hold the state
    fields: dict[str, tuple[int, int]]  # each register's first bit in ucontext_t, and its bits


def _row(names, offset, bits, first_bit=0):
    return {name: (8 * offset + first_bit + bits * index, bits) for index, name in enumerate(names)}


def _numbered(prefix, *limits):
    return [f"{prefix}{number}" for number in range(*limits)]


def _riscv(bits, offset):
    integers = ["pc", "ra", "sp", "gp", "tp", "t0", "t1", "t2", "s0", "s1", *_numbered("a", 8)]
    integers += _numbered("s", 2, 12) + _numbered("t", 3, 7)
    floats = [*_numbered("ft", 8), "fs0", "fs1", *_numbered("fa", 8)]
    floats += _numbered("fs", 2, 12) + _numbered("ft", 8, 12)
    middle = offset + 4 * bits
    return Emulator(
        (f"qemu-riscv{bits}",),
        (f"--target=riscv{bits}-unknown-elf", f"-march=rv{bits}imac", "-mno-relax"),
        ("ecall", "a7", "a"),
        (range(offset, middle), range(middle, middle + 256)),
        _row(integers, offset, bits) | _row(floats, middle, 64),
    )


EMULATORS = {
    "aarch64": Emulator(
        ("qemu-aarch64", "-cpu", "max,sve=off,sme=off,pauth=off"),
        ("--target=aarch64-linux-gnu",),
        ("svc 0", "x8", "x"),
        (range(184, 456), range(480, 992)),
        _row([*_numbered("x", 31), "sp", "pc"], 184, 64)
        | _row(["ov", "cy", "zr", "ng"], 448, 1, 28)
        | _row(_numbered("q", 32), 480, 128),
    ),
    "arm": Emulator(
        ("qemu-arm", "-cpu", "max"),
        ("--target=armv7-linux-gnueabihf",),
        ("svc 0", "r7", "r"),
        (range(32, 100), range(240, 500)),
        _row([*_numbered("r", 13), "sp", "lr", "pc"], 32, 32)
        | _row(["is_user", "is_thumb"], 96, 1, 4)
        | _row(_numbered("ge", 1, 5), 96, 1, 16)
        | _row(["q", "ov", "cy", "zr", "ng"], 96, 1, 27)
        | _row(_numbered("q", 16), 240, 128)
        | _row(["fpscr"], 496, 32),
    ),
    "riscv32": _riscv(32, 160),
    "riscv64": _riscv(64, 176),
}


class Run(NamedTuple):
    address: int
    code: bytes
    trap: int  # four bytes that fill the rest of the page
    registers: dict[str, int]
    window: int  # the address of the memory
    memory: bytes


class Ending(NamedTuple):
    signal: int
    registers: dict[str, int]
    memory: bytes


def zig(*arguments, text=""):
    command = [sys.executable, "-m", "ziglang", *map(str, arguments)]
    subprocess.run(command, input=text.encode(), check=True)


@cache
def _program(architecture):
    emulator = EMULATORS[architecture]
    first, second = emulator.parts
    names = ("SYSCALL", "NUMBER", "REGISTER")
    macros = {name: f'"{text}"' for name, text in zip(names, emulator.system_call, strict=True)}
    macros |= {"FIRST": first.start, "FIRST_SIZE": len(first), "START": ARENA.start}
    macros |= {"SECOND": second.start, "SECOND_SIZE": len(second), "STOP": ARENA.stop}
    macros |= {"PAGE": PAGE, "WINDOW": WINDOW, "LONGEST_CODE": LONGEST_CODE}
    flags = [*emulator.flags, *(f"-D{name}={value}" for name, value in macros.items())]
    flags += ["-O1", "-ffreestanding", "-fomit-frame-pointer", "-fno-pic", "-c", "-xc", "-"]
    with tempfile.TemporaryDirectory() as folder:
        zig("clang", *flags, "-o", f"{folder}/o", text=_SOURCE)
        zig("ld.lld", f"{folder}/o", "-o", f"{folder}/program")
        return Path(folder, "program").read_bytes()


def _packed(emulator, run):
    context = sum(run.registers.get(name, 0) << at for name, (at, _) in emulator.fields.items())
    state = context.to_bytes(emulator.parts[1].stop, "little")
    header = (n.to_bytes(4, "little") for n in (run.address, len(run.code), run.trap, run.window))
    parts = (state[part.start : part.stop] for part in emulator.parts)
    return b"".join([*header, run.code.ljust(LONGEST_CODE), *parts, run.memory])


def _unpacked(emulator, record):
    first, second = emulator.parts
    context = int.from_bytes(record[1 : 1 + len(first)], "little") << 8 * first.start
    context |= int.from_bytes(record[1 + len(first) : -WINDOW], "little") << 8 * second.start
    fields = emulator.fields.items()
    registers = {name: context >> at & (1 << bits) - 1 for name, (at, bits) in fields}
    return Ending(record[0], registers, record[-WINDOW:])


def emulate(architecture, runs):
    """The state at the first signal after each run's start."""
    emulator = EMULATORS[architecture]
    if not shutil.which(emulator.command[0]):
        pytest.skip(f"{emulator.command[0]} is not installed")
    with tempfile.TemporaryDirectory() as folder:
        program, cases = Path(folder, "program"), Path(folder, "cases")
        program.write_bytes(_program(architecture))
        program.chmod(0o700)
        cases.write_bytes(b"".join(_packed(emulator, run) for run in runs))
        with cases.open("rb") as file:  # a pipe could give short reads
            output = subprocess.check_output([*emulator.command, program], stdin=file, timeout=300)
    size = 1 + sum(map(len, emulator.parts)) + WINDOW
    assert len(output) == size * len(runs)
    return [_unpacked(emulator, output[at : at + size]) for at in range(0, len(output), size)]
