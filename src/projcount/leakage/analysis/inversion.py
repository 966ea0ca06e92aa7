"""The steps on a part's bit-blasted circuit: GF(2) rank, inversion, guessing and SAT queries."""

from collections.abc import Collection, Iterable, Iterator

from projcount.leakage.analysis.findings import LISTED, RANK
from projcount.leakage.analysis.guessing import Guesser
from projcount.leakage.analysis.input_domains import Assignment, joined
from projcount.leakage.analysis.part_state import Entropy, PartState
from projcount.leakage.definability.closure import Closure
from projcount.leakage.definability.rank import linear_map
from projcount.terms.circuits.bit_blasting import lower
from projcount.terms.circuits.circuit import INPUT
from projcount.terms.circuits.sat import Listing, find_run, find_twins
from projcount.terms.graph import Term
from projcount.terms.substitution import with_values


class Inversion:
    """Raises TooLargeError."""

    def __init__(self, state: PartState) -> None:
        self._state, self._part = state, state.part
        self._circuit, self._words = lower(state.part.terms)
        outputs = {literal >> 1 for term in state.part.outputs for literal in self._words[term]}
        self._outputs = sorted(outputs - {0})
        self._assumed = [self._words[term][0] for term in state.part.assumptions]
        self._secret_bits = {
            self._words[domain.variable][bit] >> 1: (domain.variable, bit)
            for domain in state.part.domains
            for bit in range(domain.low, domain.low + domain.bits)
        }
        self._closure: Closure | None = None
        self._determined = bytearray(len(self._circuit))  # 1 where the outputs determine a gate
        for gate in (0, *outputs):
            self._determined[gate] = True

    def rank(self) -> None:
        state, circuit = self._state, self._circuit
        if (linear := linear_map(circuit, self._outputs)) is None:
            return
        unused = self._secret_bits.keys() - circuit.cone(linear.sources)
        state.unused = self._assignment(unused)
        state.at_most(1 << min(linear.rank, len(self._secret_bits) - len(unused)))
        if self._assumed:
            return
        if unused:
            state.collide({}, self._assignment([min(unused)]))
        if all(circuit.kinds[source] == INPUT for source in linear.sources):
            if linear.kernel:
                state.collide({}, self._assignment(linear.kernel))
            state.settle(1 << linear.rank, RANK, Entropy.of_equal_chances(1 << linear.rank))

    def invert(self) -> None:
        self._closure = closure = Closure(self._circuit)
        closure.give(self._outputs)
        closure.search()
        self._determined = closure.known
        if all(closure.known[gate] for gate in self._secret_bits):
            self._state.note_injective()

    def earliest_outputs(self) -> list[Term]:
        """Terms that the outputs determine, and that the outputs are computed from. So they
        tell the same secrets apart as the outputs do, with less of the program.
        """
        earliest, pending = [], list(self._part.outputs)
        seen = set(pending)
        for term in pending:
            below = [operand for operand in term.args if type(operand) is Term]
            if below and all(self._determined[bit >> 1] for t in below for bit in self._words[t]):
                pending += [operand for operand in dict.fromkeys(below) if operand not in seen]
                seen.update(below)
            else:
                earliest.append(term)
        return earliest

    def guess(self, arrays: Iterable[Collection[Term]]) -> Iterator[None]:
        """`arrays` has the secrets that belong together. Yields before each attempt."""
        if self._closure and not self._part.filters:
            guesser = Guesser(self._state, self._words, self._secret_bits, self._closure)
            yield from guesser.attempts(arrays)

    def ask_for_collision(self) -> None:
        circuit = self._circuit
        gates = circuit.cone([*self._outputs, *(literal >> 1 for literal in self._assumed)])
        is_shared = self._determined.__getitem__
        reply = find_twins(circuit, gates, is_shared, self._secret_bits, self._assumed)
        if reply.is_found:
            self._state.collide(*map(self._assignment, reply.models))
        elif reply.is_found is False:
            self._state.note_injective()

    def ask_for_admissible(self) -> None:
        reply = find_run(self._circuit, self._secret_bits, self._assumed)
        if reply.is_found:
            self._state.admit(self._assignment(reply.models[0]))
        elif reply.is_found is False:
            self._state.at_most(0)

    def list_outputs(self, most: int, most_work: int) -> tuple[list[Assignment], int]:
        """Up to `most` admissible secrets with different outputs, and the work that it took.

        Raises TooLargeError.
        """
        state = self._state
        listing = Listing(self._circuit, self._secret_bits, self._assumed, self._outputs)
        secrets: list[Assignment] = []
        while len(secrets) < min(most, state.upper) and (reply := listing.next(most_work)).is_found:
            secrets.append(self._assignment(reply.models[0]))
        state.note_outputs(secrets)
        if state.is_open and reply.is_found is False:
            state.settle(len(secrets), LISTED)
        return secrets, listing.work

    def is_hard_to_solve(self) -> bool:
        """Whether a solver fails to find a secret for one output, which hashing must do often."""
        secret = self._state.drawn
        if secret is None:
            return False
        run, holds = with_values(secret), []
        for term in self._part.outputs:
            value = run(term)
            assert isinstance(value, int)
            holds += [literal ^ ~value >> bit & 1 for bit, literal in enumerate(self._words[term])]
        return find_run(self._circuit, (), [*holds, *self._assumed]).is_found is None

    def _assignment(self, true_gates: Collection[int]) -> Assignment:
        bits = map(self._secret_bits.__getitem__, true_gates)
        return joined({variable: 1 << bit} for variable, bit in bits)
