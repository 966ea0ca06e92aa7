"""Concrete execution: runs a part on many secrets, and gives each output a key of up to 64 bits.

Equal outputs have equal keys. The converse holds if `has_exact_keys`; otherwise a key is a
fingerprint, and `agree` compares the outputs themselves.
"""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from itertools import accumulate

import numpy as np

from projcount.leakage.analysis.input_domains import Assignment, Domain
from projcount.leakage.analysis.parts import Part
from projcount.terms.graph import Term
from projcount.terms.vectorised import Array, Evaluator, constant, type_for

Positions = Sequence[Array]  # for each domain, the index of each secret's value in it
_MOST_LANES = 1 << 14  # the arrays in use then stay in the processor's caches
_MOST_ELEMENTS = 1 << 24  # in all arrays at once
_COST_OF_A_KEY = 100  # to make it and to sort it, in additions
_ODD = 0x9E3779B97F4A7C15


class ConcreteRuns:
    def __init__(self, part: Part) -> None:
        self.domains = part.domains
        self._widths = [term.mask.bit_length() for term in part.outputs]
        self._evaluate = Evaluator(part.terms, [*part.outputs, *part.filters])
        self.has_exact_keys = sum(self._widths) <= 64
        ends = 4 * (len(part.domains) + len(part.outputs))
        self.cost = self._evaluate.cost + ends + _COST_OF_A_KEY  # of one secret
        room = _MOST_ELEMENTS // (self._evaluate.most_arrays + len(part.domains) + 1)
        self.lanes = min(_MOST_LANES, 1 << max(6, room.bit_length() - 1))  # secrets at a time

    def numbered(self, secrets: Array) -> Positions:
        """Decodes secrets' numbers, in mixed radix: a digit for each domain, the first lowest."""
        positions = []
        for domain in self.domains:
            size = secrets.dtype.type(domain.size)
            rest = secrets // size
            positions.append(secrets - rest * size)
            secrets = rest
        return positions

    def drawn(self, label: str) -> Positions:
        """Random secrets for all lanes. They are not exactly uniform, which no bound needs."""
        positions = []
        for index, domain in enumerate(self.domains):
            size, is_power = domain.size, domain.size.bit_count() == 1
            kind = type_for(domain.bits if is_power else 64).newbyteorder("<")
            stream = hashlib.shake_128(f"{label} {index}".encode())
            bits = np.frombuffer(stream.digest(self.lanes * kind.itemsize), kind)
            positions.append(bits & kind.type(size - 1) if is_power else bits % kind.type(size))
        return positions

    def outputs(self, positions: Positions, lanes: int) -> tuple[list[Array], Array]:
        """The outputs, and which secrets are admissible. A constant output has one element."""
        values = self._values(positions)
        outputs, filters = values[: len(self._widths)], values[len(self._widths) :]
        return outputs, reduce(np.logical_and, filters, np.ones(lanes, bool))

    def keys(self, positions: Positions, lanes: int, salt: int = 0) -> tuple[Array, Array]:
        """Each secret's key, and whether it is admissible. Another salt gives other keys."""
        outputs, passes = self.outputs(positions, lanes)
        if sum(self._widths) <= 16:  # NumPy sorts such keys by counting
            return np.broadcast_to(next(self.words(outputs)), lanes).astype(np.uint16), passes
        return fingerprints(self.words(outputs), lanes, salt), passes

    def agree(self, first: Positions, second: Positions) -> bool:
        """Whether, in every lane, the secrets from `first` and `second` give the same outputs."""
        pairs = zip(self._values(first), self._values(second), self._widths, strict=False)
        return all(np.array_equal(one, other) for one, other, _ in pairs)

    def assignment(self, positions: Positions, lane: int = 0) -> Assignment:
        inputs = self._inputs([position[lane : lane + 1] for position in positions])
        return {variable: int(values[0]) for variable, values in inputs.items()}

    def assignments(self, secrets: Array) -> list[Assignment]:
        """The assignments of a few secrets, which are given by their numbers."""
        positions = self.numbered(secrets)
        return [self.assignment(positions, lane) for lane in range(len(secrets))]

    def _values(self, positions: Positions) -> list[Array]:
        return self._evaluate(self._inputs(positions))

    def _inputs(self, positions: Positions) -> dict[Term, Array]:
        inputs: dict[Term, Array] = {}
        for domain, position in zip(self.domains, positions, strict=True):
            variable = domain.variable
            value = _values_at(domain, position).astype(type_for(variable.bits), copy=False)
            if domain.low:
                value = value << constant(domain.low, variable.bits)
            inputs[variable] = inputs[variable] | value if variable in inputs else value
        return inputs

    def words(self, outputs: list[Array]) -> Iterator[Array]:
        """The outputs side by side in words of 64 bits."""
        word, used = np.zeros(1, np.uint64), 0
        for output, width in zip(outputs, self._widths, strict=True):
            for low in range(0, width, 64):
                piece = output >> low & (1 << 64) - 1 if output.dtype == object else output
                bits = min(64, width - low)
                if used + bits > 64:
                    yield word
                    word, used = np.zeros(1, np.uint64), 0
                word, used = word | piece.astype(np.uint64) << np.uint64(used), used + bits
        yield word


def fingerprints(words: Iterable[Array], lanes: int, salt: int = 0) -> Array:
    keys = np.zeros(lanes, np.uint64)
    factor = np.uint64(pow(_ODD, salt + 1, 1 << 64))
    for word in words:
        # Each step is a bijection, so outputs of a single word never share a key.
        keys ^= word
        for _ in range(2):
            keys ^= keys >> np.uint64(29)
            keys *= factor
    return keys


def _values_at(domain: Domain, position: Array) -> Array:
    if len(domain.ranges) == 1 and not domain.ranges[0][0]:
        return position
    sizes = (stop - start for start, stop in domain.ranges[:-1])
    firsts = np.array([0, *accumulate(sizes)], np.uint64)
    starts = np.array([start for start, _ in domain.ranges], np.uint64)
    position = position.astype(np.uint64)
    values: Array = position + (starts - firsts)[firsts.searchsorted(position, "right") - 1]
    return values


def starts_of_runs(sorted_keys: Array) -> Array:
    """True where a key is not the one before it."""
    is_new = np.ones(len(sorted_keys), bool)
    np.not_equal(sorted_keys[1:], sorted_keys[:-1], out=is_new[1:])
    return is_new
