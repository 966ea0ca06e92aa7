"""Runs straight-line machine code through the lifter, on a dictionary as its memory."""

from functools import cache

from projcount.programs.executor.deferred import forced
from projcount.programs.machine.lifting.codegen import compiled
from projcount.programs.machine.lifting.decoder import Decoder
from projcount.programs.machine.lifting.instruction_set import NotUnderstoodError
from projcount.programs.machine.lifting.lifter import Lifter
from projcount.programs.machine.semantics.instruction_sets import instruction_set_of
from projcount.terms.graph import variable
from projcount.terms.substitution import with_values

SPACING = 0x1000


class FaultError(Exception):
    pass


class Sandbox:
    """The effects of one run. `unknown` gives the result of an opaque operation."""

    def __init__(self):
        self.reset({}, {}, lambda bits, operands: 0)

    def reset(self, memory, inputs, unknown):
        self.memory, self.unknown, self.number = dict(memory), unknown, with_values(inputs)
        self.accesses, self.divisions = [], []

    def value(self, lazy):
        return self.number(forced(lazy))

    def load(self, address, size, point):
        self.accesses.append((address := self.value(address), size))
        return int.from_bytes(bytes(self.memory[address + i] for i in range(size)), "little")

    def store(self, address, value, size, point):
        self.accesses.append((address := self.value(address), size))
        self.memory.update(enumerate(self.value(value).to_bytes(size, "little"), address))

    def load_if(self, when, address, size, point):
        return self.load(address, size, point) if self.value(when) else 0

    def store_if(self, when, address, value, size, point):
        if self.value(when):
            self.store(address, value, size, point)

    def touch(self, when, address, point):
        if self.value(when):
            self.accesses.append((self.value(address), 1))

    def divide(self, when, left, right, point):
        self.divisions.append((self.value(left), self.value(right)))

    def forbid(self, condition, cause, point):
        if self.value(condition):
            raise FaultError(cause)

    def refuse(self, detail, point):
        raise NotUnderstoodError(f"{point.text}: {detail}")

    def opaque(self, point, bits, *operands):
        return self.unknown(bits, tuple(map(self.value, operands)))

    def cpuid(self, register, leaf, subleaf, point):
        return 0


@cache
def _lifter(architecture):
    pieces = {}

    def code_at(address, size):
        return pieces[address // SPACING][address % SPACING :][:size]

    isa = instruction_set_of(architecture)
    return Lifter(isa, Decoder(isa, code_at)), pieces


class Lifted:
    """Code without a jump. Each piece gets an address of its own."""

    def __init__(self, architecture, code, is_thumb=False):
        lifter, pieces = _lifter(architecture)
        pieces[len(pieces) + 16] = code
        self.address = (len(pieces) + 15) * SPACING
        self.file, self.sandbox, self.instructions = lifter.file, Sandbox(), []
        positions = [self.address | is_thumb]
        while sum(len(one.code) for one in self.instructions) < len(code):
            self.instructions.append(one := lifter.decoder.at(positions[-1]))
            positions.append(one.following)
            if one.flow != "next":
                raise NotUnderstoodError(f"{one.text}: {one.flow}")
        self._body = compiled(lifter.lift(positions[:-1]), -1, self.sandbox, lambda one: one)

    def run(self, registers, memory=(), as_terms=False, unknown=lambda bits, operands: 0):
        """Takes and gives the registers by the instruction set's names. `sandbox` has the rest.

        With `as_terms`, each register starts as a variable, and the results are evaluated.
        """
        slots, varnodes, graph, inputs = self.file.slots, self.file.varnodes, {}, {}
        shifts = [8 * (slot.offset - varnodes[slot.name].offset) for slot in slots]
        values = [
            registers.get(slot.name, 0) >> shift & (1 << slot.bits) - 1
            for slot, shift in zip(slots, shifts, strict=True)
        ]
        if as_terms:
            inputs = {variable(graph, s.bits, 1): v for s, v in zip(slots, values, strict=True)}
            values = list(inputs)
        self.sandbox.reset(memory, inputs, unknown)
        self._body(values)
        after = dict.fromkeys((slot.name for slot in slots), 0)
        for slot, shift, value in zip(slots, shifts, values, strict=True):
            after[slot.name] |= self.sandbox.value(value) << shift
        return after
