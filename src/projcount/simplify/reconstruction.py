"""The reconstruction stack, which maps the simplified formula's models to those of the original.

A step of the simplifier keeps the projected models, or takes variables out of the scope. These are
either independent of what stays, and their models are a *factor* of the multiplier, or they have a
*definition* from it. The factors and the simplified formula have no variable in common, and fix all
others. So a model of each gives exactly one model of the original, and every model arises once.

A model is a bytearray here, with a 0 or 1 at each variable's *place* in the original scope.
"""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from projcount.core.cnf import Cnf, Xor, renamed
from projcount.core.integers import bits_of
from projcount.simplify.model_sets import Counter, NumberedModels, numbered_models


class FreeVariables(NamedTuple):
    places: Sequence[int]

    @property
    def size(self) -> int:
        return 1 << len(self.places)

    def put(self, values: bytearray, number: int) -> None:
        for place, bit in zip(self.places, bits_of(number, len(self.places)), strict=True):
            values[place] = bit

    def put_each(self, values: bytearray) -> Iterator[bool]:
        """Writes each assignment in Gray code order, so that one value changes at a time."""
        self.put(values, 0)
        yield True
        for number in range(1, self.size):
            values[self.places[-(number & -number).bit_length()]] ^= 1
            yield True


class Parities(NamedTuple):
    """XORs over places, in the order of evaluation. Each defines its last place from the others."""

    xors: list[Xor]


class Definitions(NamedTuple):
    """The formula's scope is the inputs and then the outputs, and the inputs fix the outputs."""

    cnf: Cnf
    inputs: list[int]
    outputs: list[int]


class ReconstructionStack:
    """Records nothing, which suffices for counting. Variables go by their current numbers."""

    def renamed(self, scope: Sequence[int], kept: Sequence[int]) -> None:
        """The `kept` variables become 1, 2, ..., and the rest of the scope is free."""

    def free(self, variables: Iterable[int]) -> None:
        """These scope variables can take any values."""

    def defined_by_xors(self, xors: Iterable[Xor]) -> None:
        """Each defines its last variable, from those that stay and those of later XORs."""

    def defined(self, cnf: Cnf, kept: Sequence[int], by_gates: bool) -> None:
        """`kept` fixes the rest of the scope. If `by_gates`, constraints over the scope suffice."""

    def counted(self, shown: Sequence[int], counter: Counter) -> int | None:
        """The counter's answer for an independent part."""
        count: int | None = counter(dict.fromkeys(shown, (1, 1)))
        return count


UNRECORDED = ReconstructionStack()


class RecordingStack(ReconstructionStack):
    def __init__(self, scope: Sequence[int]) -> None:
        self.size = len(scope)
        self.factors: list[FreeVariables | NumberedModels] = []
        self.definitions: list[Parities | Definitions] = []  # each may rest on later ones
        self._place = dict(zip(scope, range(len(scope)), strict=True))

    def places(self, variables: Iterable[int]) -> list[int]:
        return [self._place[variable] for variable in variables]

    def renamed(self, scope: Sequence[int], kept: Sequence[int]) -> None:
        self.free(sorted(set(scope).difference(kept)))
        self._place = dict(enumerate(self.places(kept), 1))

    def free(self, variables: Iterable[int]) -> None:
        if places := array("i", self.places(variables)):
            self.factors.append(FreeVariables(places))

    def defined_by_xors(self, xors: Iterable[Xor]) -> None:
        if rows := [Xor(tuple(self.places(xor.variables)), xor.odd) for xor in xors]:
            self.definitions.append(Parities(rows[::-1]))

    def defined(self, cnf: Cnf, kept: Sequence[int], by_gates: bool) -> None:
        outputs = sorted(set(cnf.scope).difference(kept))
        if not outputs:
            return
        if by_gates:
            cnf = _gates_of(cnf, set(outputs))
        constrained = cnf.constrained_variables()
        inputs = [variable for variable in kept if variable in constrained]
        formula = renamed(cnf._replace(scope=[*inputs, *outputs]), constrained)
        self.definitions.append(Definitions(formula, self.places(inputs), self.places(outputs)))

    def counted(self, shown: Sequence[int], counter: Counter) -> int | None:
        """Counts with ints first, as that is much cheaper where the counter gives up."""
        count = super().counted(shown, counter)
        if count and shown:
            models = numbered_models(dict(zip(shown, self.places(shown), strict=True)), counter)
            assert models and models.size == count
            self.factors.append(models)
        return count


def _gates_of(cnf: Cnf, outputs: set[int]) -> Cnf:
    """The constraints over the scope that mention an output: far less for a solver to do."""
    scope = set(cnf.scope)

    def is_gate(literals: Iterable[int]) -> bool:
        variables = set(map(abs, literals))
        return variables <= scope and not variables.isdisjoint(outputs)

    xors = tuple(xor for xor in cnf.xors if is_gate(xor.variables))
    return cnf.with_clauses(filter(is_gate, cnf.clauses()))._replace(xors=xors)
