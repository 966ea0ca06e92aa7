"""Compares lifted x86 code with the processor, on seeded random states.

A bit is opaque if it changes with the results of opaque operations. Every other bit must be the
processor's. An opaque bit must stay as it is on the processor while its operands stay as they are.
"""

import os
import random
import re
from typing import NamedTuple

from projcount.programs.machine.lifting.codegen import compiled
from projcount.programs.machine.lifting.decoder import Decoder
from projcount.programs.machine.lifting.instruction_set import NotUnderstoodError
from projcount.programs.machine.lifting.lifter import Lifter
from projcount.programs.machine.semantics.instruction_sets import instruction_set_of
from projcount.programs.machine.semantics.lanes import ones
from support.lifted import FaultError, Lifted, Sandbox
from support.x86_processor import CODE, MEMORY, MEMORY_BYTES, Program
from support.x86_states import mutated, random_state

OPERANDS = int(os.environ.get("PROJCOUNT_OPERANDS", "0"))  # the least number of states for a case
_ATTEMPTS = 200  # at a state without a fault
_SIZES = {"byte": 1, "word": 2, "dword": 4, "qword": 8, "tbyte": 10, "xmmword": 16, "ymmword": 32}


def lifter_of(program):
    isa, text = instruction_set_of("x86-64" if program.bits == 64 else "i386"), program.code
    return Lifter(isa, Decoder(isa, lambda at, size: text[at - CODE : at - CODE + size]))


class Followed(Lifted):
    """Code that may jump, up to the address `end`."""

    def __init__(self, lifter, start, end):
        self.file, self.sandbox, self._lifter = lifter.file, Sandbox(), lifter
        self._start, self._end, self._blocks = start, end, {}

    def _block_at(self, position):
        """Its function, and its last instruction."""
        if position not in self._blocks:
            positions, at = [position], self._lifter.decoder.at
            while (last := at(positions[-1])).flow == "next" and last.following != self._end:
                positions.append(last.following)
            block = self._lifter.lift(positions)
            self._blocks[position] = compiled(block, -1, self.sandbox, lambda one: one), last
        return self._blocks[position]

    def _body(self, values):
        position = self._start
        while position != self._end:
            body, one = self._block_at(position)
            outcome = self.sandbox.value(body(values))
            if one.flow == "next" or (one.flow == "branch" and not outcome):
                position = one.following
            else:
                position = outcome if one.target is None else one.target

    def after(self, state, unknown, as_terms=False):
        memory = enumerate(state["memory"].to_bytes(MEMORY_BYTES, "little"), MEMORY)
        result = self.run(state, memory, as_terms, unknown)
        assert len(self.sandbox.memory) == MEMORY_BYTES
        return result | {"memory": int.from_bytes(bytes(self.sandbox.memory.values()), "little")}


class Prediction(NamedTuple):
    case: int
    before: dict
    after: dict  # with zeros from the opaque operations
    calls: set  # of those
    opaque: dict  # the bits of each register that are


def _differences(first, second):
    return {name: first[name] ^ second[name] for name in first if first[name] != second[name]}


def _predicted(code, case, state, as_terms=False):
    calls = set()
    after = code.after(state, lambda *call: calls.add(call) or 0, as_terms)
    opaque = _differences(after, code.after(state, lambda bits, _: ones(bits))) if calls else {}
    return Prediction(case, state, after, calls, opaque)


class Comparison:
    """`problems` says what is wrong with each case, and `opaque` which registers are opaque."""

    def __init__(self, bits, cases, states):
        self._bits, self._cases, self._program = bits, cases, Program(bits, cases)
        lifter = lifter_of(self._program)
        self._codes = [Followed(lifter, *bounds) for bounds in self._program.bounds]
        self.problems, self.opaque = {}, {case: set() for case in cases}
        self._predictions, self._pairs = [], []
        for number, case in enumerate(cases):
            try:
                self._predict(number, random.Random(case), max(states, OPERANDS))
            except (NotUnderstoodError, FaultError) as error:
                self.problems[case] = repr(error)
        self.runs = len(self._predictions)
        self._compare()

    def _predict(self, number, source, states):
        code, case = self._codes[number], self._cases[number]
        for turn in range(states):
            for attempts_left in reversed(range(_ATTEMPTS)):
                state = random_state(source, self._bits, case)
                try:
                    first = _predicted(code, number, state, as_terms=turn % 4 == 1)
                    break
                except FaultError:
                    if not attempts_left:
                        raise
            self._predictions.append(first)
            self.opaque[case] |= set(first.opaque)
            self._check_sizes(case, code.sandbox.accesses)
            if first.opaque:
                other = mutated(source, state, random_state(source, self._bits, case))
                self._predict_neighbour(code, first, other)

    def _check_sizes(self, case, accesses):
        """The assembler has checked the sizes in the text."""
        named = {_SIZES[size] for size in re.findall(r"(\w+) ptr", case)}
        is_plain = named and not re.search("maskmov|push|pop[ f]|call|prefetch|nop", case)
        if is_plain and not {size for _, size in accesses} <= named:
            self.problems[case] = f"accesses {accesses}"

    def _predict_neighbour(self, code, first, state):
        try:
            second = _predicted(code, first.case, state)
        except FaultError:
            return
        moved = code.after(state, lambda *call: 0 if call in first.calls else ones(call[0]))
        self._pairs.append((len(self._predictions), _differences(second.after, moved)))
        self._predictions.append(second)

    def _compare(self):
        predictions = self._predictions
        results = self._program.run([(one.case, one.before) for one in predictions])
        for one, result in zip(predictions, results, strict=True):
            for name, wrong in _differences(result, one.after).items():
                if wrong & ~one.opaque.get(name, 0):
                    self._report(one, f"{name} is wrong in the bits {wrong:#x}")
        for at, may_change in self._pairs:
            first, second = predictions[at - 1 : at + 1]
            for name, changed in _differences(results[at - 1], results[at]).items():
                opaque = first.opaque.get(name, 0) & second.opaque.get(name, 0)
                if changed & opaque & ~may_change.get(name, 0):
                    self._report(first, f"{name} depends on more than its operands")

    def _report(self, prediction, problem):
        self.problems.setdefault(self._cases[prediction.case], problem)
