"""Compares lifted ARM, AArch64 and RISC-V instructions with qemu-user, on random states."""

import os
import random
import signal
import tempfile
from functools import cache
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

from elftools.elf.elffile import ELFFile

from projcount.programs.machine.lifting.codegen import compiled
from projcount.programs.machine.lifting.decoder import ADDRESS_MASK, Decoder
from projcount.programs.machine.lifting.instruction_set import NotUnderstoodError
from projcount.programs.machine.lifting.lifter import Lifter
from projcount.programs.machine.semantics.instruction_sets import instruction_set_of
from projcount.terms.graph import variable
from support.emulated_program import ARENA, EMULATORS, PAGE, WINDOW, Run, emulate, zig
from support.lifted import FaultError, Sandbox

OPERANDS = int(os.environ.get("PROJCOUNT_OPERANDS", "3"))  # states for each case
DRAWS = OPERANDS + 1  # cases for each encoding
_CODE, _DATA = 0x0400_0000, 0x0200_0000
_ATTEMPTS = 40  # at a state whose addresses lie in the arena
_MARGIN = 32
_NOISE = random.Random(0).randbytes(4099)


class Mode(NamedTuple):
    architecture: str
    trap: int
    assembler: tuple[str, ...]
    is_thumb: bool = False


_A32 = ("-mcpu=cortex-a15", "-mfpu=neon-vfpv4")
AARCH64 = Mode("aarch64", 0, ("--target=aarch64-linux-gnu", "-march=armv8.5-a+crypto+sha3"))
A32 = Mode("arm", 0xE7F000F0, ("--target=armv7-linux-gnueabihf", *_A32))
THUMB = Mode("arm", 0xDEFEDEFE, ("--target=thumbv7-linux-gnueabihf", *_A32, "-mthumb"), True)
RV32 = Mode("riscv32", 0, ("--target=riscv32", "-march=rv32gc_zba_zbb_zbs", "-mno-relax"))
RV64 = Mode("riscv64", 0, ("--target=riscv64", "-march=rv64gc_zba_zbb_zbs", "-mno-relax"))


def assembled(mode, cases):
    """The code of each case, whose instructions are separated by semicolons."""
    lines = [".syntax unified", ".thumb"] * mode.is_thumb
    for number, case in enumerate(cases):
        lines += [f'.section .case{number}, "ax"', *case.split(";")]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cases.o")
        zig("clang", *mode.assembler, "-xassembler", "-c", "-o", path, "-", text="\n".join(lines))
        sections = ELFFile(BytesIO(path.read_bytes())).iter_sections()
    return [section.data() for section in sections if section.name.startswith(".case")]


@cache
def _lifter(mode):
    pages = {}

    def code_at(address, size):
        start, code = pages.get(address // PAGE, (0, b""))
        return code[address - start :][:size]

    isa = instruction_set_of(mode.architecture)
    return Lifter(isa, Decoder(isa, code_at, mode.is_thumb)), pages


class _Memory(dict):
    def __missing__(self, address):
        return _NOISE[address % len(_NOISE)]


class Outcome(NamedTuple):
    registers: dict
    memory: _Memory
    accesses: list
    divisions: list
    opaque_operands: list


class Case:
    """A few instructions, of which only the last may jump."""

    def __init__(self, mode, code):
        self._lifter, pages = _lifter(mode)
        self.mode, self.code, self._sandbox, self._bodies = mode, code, Sandbox(), {}
        self.address = _CODE + len(pages) * PAGE + PAGE // 2
        if mode.is_thumb or mode.architecture.startswith("riscv"):
            self.address += len(pages) % 2 * 2
        pages[self.address // PAGE] = self.address, code
        self.decoder, self.slots, self.inputs = self._lifter.decoder, self._lifter.file.slots, set()
        self.instructions = [self.decoder.at(self.address | mode.is_thumb)]
        while self._is_inside((last := self.instructions[-1]).following) and last.is_counted:
            self.instructions.append(self.decoder.at(last.following))
        self.text = "; ".join(one.text for one in self.instructions) + f" [{code.hex()}]"

    def _is_inside(self, position):
        return 0 <= (position & ADDRESS_MASK) - self.address < len(self.code)

    def _step(self, position, values):
        if position not in self._bodies:
            block = self._lifter.lift([position])
            self._bodies[position] = compiled(block, -1, self._sandbox, lambda one: one)
            self.inputs.update(block.inputs)
        one, result = self.decoder.at(position), self._bodies[position](values)
        if one.flow == "trap":
            raise FaultError
        if one.flow == "next" or (one.flow == "branch" and not self._sandbox.value(result)):
            return one.following, True
        return self._sandbox.value(result) if one.target is None else one.target, False

    def run(self, state, as_terms=False, unknown=0):
        """Each opaque result is the low bits of `unknown`."""
        values, inputs, graph, seen = [state[slot.name] for slot in self.slots], {}, {}, []
        if as_terms:
            for number in self.inputs:
                inputs[term := variable(graph, self.slots[number].bits, 1)] = values[number]
                values[number] = term

        def opaque(bits, operands):
            seen.append(operands)
            return unknown & (1 << bits) - 1

        sandbox = self._sandbox
        sandbox.reset({}, inputs, opaque)
        sandbox.memory = _Memory()
        position, goes_on = self.address | self.mode.is_thumb, True
        while goes_on and self._is_inside(position):
            position, goes_on = self._step(position, values)
        after = {
            slot.name: value if type(value) is int else sandbox.value(value)
            for slot, value in zip(self.slots, values, strict=True)
        }
        after["pc"] = position & ADDRESS_MASK
        if self.mode.architecture == "arm":
            after |= {"pc": after["pc"] & ~1, "is_thumb": position & 1}
        return Outcome(after, sandbox.memory, sandbox.accesses, sandbox.divisions, seen)

    def is_understood(self):
        try:
            self.run(dict.fromkeys((slot.name for slot in self.slots), 0))
        except NotUnderstoodError:
            return False
        except FaultError:
            pass
        return all(one.flow not in ("refused", "trap") for one in self.instructions)

    def window_for(self, outcome):
        """Where qemu needs memory, or None if the run cannot be staged."""
        start = min((address for address, _ in outcome.accesses), default=_DATA) - _MARGIN
        end = max((address + size for address, size in outcome.accesses), default=_DATA)
        target, registers = outcome.registers["pc"], outcome.registers
        is_near = target // PAGE == self.address // PAGE
        is_thumb = registers.get("is_thumb", 0)
        alignment = 2 if is_thumb or self.mode.architecture.startswith("riscv") else 4
        if start not in ARENA or start + WINDOW not in ARENA or end > start + WINDOW:
            return None
        if -WINDOW < start - self.address < len(self.code) + 4 or self._is_inside(target):
            return None
        if target % alignment or not ARENA.start <= target < 0xF000_0000:
            return None
        if is_near and (is_thumb != self.mode.is_thumb or 0 <= target - start + 4 < WINDOW + 4):
            return None
        return start


def _operand(generator, bits):
    """Lanes of some width, many of them at a boundary or a plausible count of a shift."""
    if bits == 1 or generator.random() < 0.25:
        return generator.getrandbits(bits)
    width, value = min(bits, generator.choice((8, 16, 32, 32, 64, 64))), 0
    for _ in range(bits // width):
        count, top = generator.randint(-width - 2, width + 2), 1 << width - 1
        special = (0, 1, -1, -1, top, top, top - 1, count, count, width, 1 << count % width)
        lane = generator.choice((*special, *[generator.getrandbits(width)] * 4))
        value = value << width | lane % (1 << width)
    return value


def _state(case, generator, needs_pointers):
    word_bits = 8 * instruction_set_of(case.mode.architecture).word_bytes
    state = {slot.name: generator.getrandbits(slot.bits) for slot in case.slots}
    for name, _, _, bits in map(case.slots.__getitem__, sorted(case.inputs)):
        state[name] = _operand(generator, bits)
        if needs_pointers and bits == word_bits:
            pointer = _DATA + 32 * generator.getrandbits(12) + (needs_pointers > 30)
            small = 16 * generator.randint(-9, 9) % (1 << bits)
            state[name] = generator.choice((pointer, pointer, small, state[name]))
    if "fpscr" in state:
        state["fpscr"] = generator.getrandbits(4) << 28
        state["sp"] &= ~3
    state |= dict.fromkeys(state.keys() & {"fpcr", "tpidr_el0", "cr13"}, 0)  # qemu's values
    return state


def _with_other_bystanders(case, state, outcome):
    """A state that differs wherever that does not change what the opaque operations get."""
    other = dict(state)
    for number, (name, _, _, bits) in enumerate(case.slots):
        changes = [0xA5C3 << low & (1 << bits) - 1 for low in range(0, bits, 16)]
        if name in ("fpscr", "fpcr", "sp"):
            changes = [0xF << 28] * (name == "fpscr")
        for change in changes:
            other[name] ^= change
            if number in case.inputs and case.run(other)[2:] != outcome[2:]:
                other[name] ^= change
    return other


def _staged(case, state, window):
    registers = state | {"pc": case.address, "is_user": 1, "is_thumb": case.mode.is_thumb}
    memory = bytes(map(_Memory().__getitem__, range(window, window + WINDOW)))
    return Run(case.address, case.code, case.mode.trap, registers, window, memory)


def _trial(case, generator):
    for attempt in range(_ATTEMPTS):
        state = _state(case, generator, attempt)
        try:
            outcome = case.run(state)
        except FaultError:
            continue
        if (window := case.window_for(outcome)) is not None:
            return state, outcome, window
    return None


def differences(cases, generator, operands=OPERANDS):
    """For each case that could be staged, what differs from qemu, or an empty text."""
    runs, checks = [], []
    for case in cases:
        for turn in range(operands):
            if not (trial := _trial(case, generator)):
                break
            state, outcome, window = trial
            if turn % 3 == 0:
                assert case.run(state, as_terms=True)[:2] == outcome[:2], case.text
            unknown, first = {}, len(runs)
            runs.append(_staged(case, state, window))
            if outcome.opaque_operands:
                ones = case.run(state, unknown=-1).registers
                unknown = {name: value ^ ones[name] for name, value in outcome.registers.items()}
                runs.append(_staged(case, _with_other_bystanders(case, state, outcome), window))
            checks.append((case, outcome, unknown, first, len(runs) - 1))
    if not runs:
        return {}
    architecture = cases[0].mode.architecture
    endings, found = emulate(architecture, runs), {}
    for case, outcome, unknown, first, last in checks:
        ending, run, notes = endings[first], runs[first], []
        if signal.SIGBUS in (ending.signal, endings[last].signal):
            continue  # alignment is not modelled
        for name in outcome.registers.keys() & EMULATORS[architecture].fields.keys():
            ours, theirs = outcome.registers[name], ending.registers[name]
            # Exceptions accumulate in fpscr, where no instruction that we accept can see them.
            ignored = unknown.get(name, 0) | (0x0800009F if name == "fpscr" else 0)
            if (ours ^ theirs) & ~ignored:
                notes.append(f"{name} is {ours:x}, not {theirs:x}")
            if (theirs ^ endings[last].registers[name]) & unknown.get(name, 0):
                notes.append(f"{name} depends on more than its operands")
        if bytes(outcome.memory[run.window + at] for at in range(WINDOW)) != ending.memory:
            notes.append("the memory differs")
        if ending.registers["pc"] == case.address:
            notes = [f"signal {ending.signal}"]
        if notes and not found.get(case):
            names = (case.slots[number].name for number in sorted(case.inputs))
            given = " ".join(f"{name}={run.registers[name]:x}" for name in names)
            found[case] = f"{case.text}: {', '.join(sorted(notes))}, from {given}"
        found.setdefault(case, "")
    return found
