"""Bit-blasting that keeps XORs and tables visible. Z3's would hide them; it makes only the CNF."""

from collections.abc import Sequence
from functools import reduce

from projcount.terms.circuits.circuit import Circuit
from projcount.terms.graph import Term, operands

Word = list[int]  # literals, lowest bit first
_BITS_PER_GATE = 16  # how bits that need no gate count towards a circuit's size


def lower(terms: Sequence[Term]) -> tuple[Circuit, dict[Term, Word]]:
    """`terms` come after their operands. Raises TooLargeError."""
    circuit = Circuit()
    words: dict[Term, Word] = {}
    lower_into(circuit, words, terms)
    return circuit, words


def lower_into(circuit: Circuit, words: dict[Term, Word], terms: Sequence[Term]) -> None:
    arithmetic = _Arithmetic(circuit)
    for term in terms:
        circuit.spend(term.bits // _BITS_PER_GATE)
        inputs = [
            words[value] if isinstance(value, Term) else [value >> i & 1 for i in range(bits)]
            for value, bits in operands(term)
        ]
        word = arithmetic.word_of(term, inputs)
        if term.mask.bit_count() < term.bits:
            word = [literal * (term.mask >> i & 1) for i, literal in enumerate(word)]
        words[term] = word


def _inverted(word: Word) -> Word:
    return [literal ^ 1 for literal in word]


class _Arithmetic:
    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._bitwise = {"and": circuit.and_, "or": circuit.or_, "xor": circuit.xor}

    def word_of(self, term: Term, inputs: list[Word]) -> Word:
        op, bits = term.op, term.bits
        if op in self._bitwise:
            return list(map(self._bitwise[op], *inputs))
        if op == "extract":
            return inputs[0][term.args[1] : term.args[1] + bits]
        if op == "concat":
            return inputs[1] + inputs[0]
        if op == "sext":
            return inputs[0] + inputs[0][-1:] * (bits - len(inputs[0]))
        if op == "variable":
            return [self._circuit.new() for _ in range(bits)]
        if op == "lookup":
            return self._circuit.lookup(inputs[0], term.args[1], bits)
        word: Word = getattr(self, op)(*inputs)
        return word

    def ite(self, condition: Word, then: Word, otherwise: Word) -> Word:
        """In this form, `c ? x ^ 0x1b : x` is linear."""
        xor, and_, [chosen] = self._circuit.xor, self._circuit.and_, condition
        return [xor(b, and_(chosen, xor(a, b))) for a, b in zip(then, otherwise, strict=True)]

    def _sum(self, left: Word, right: Word, carry: int) -> Word:
        """A ripple-carry adder. The carry out is an extra top bit of the result."""
        xor, and_, total = self._circuit.xor, self._circuit.and_, []
        for a, b in zip(left, right, strict=True):
            if min(a, b, carry) < 2:
                fixed, a, b = sorted((a, b, carry))
                total.append(xor(a, b) ^ fixed)
                carry = and_(a ^ fixed, b ^ fixed) ^ fixed
            else:
                total.append(xor(differs := xor(a, carry), b))
                carry = xor(carry, and_(differs, xor(b, carry)))
        return [*total, carry]

    def add(self, left: Word, right: Word) -> Word:
        return self._sum(left, right, 0)[:-1]

    def sub(self, left: Word, right: Word) -> Word:
        return self._sum(left, _inverted(right), 1)[:-1]

    def mul(self, left: Word, right: Word) -> Word:
        if left.count(0) > right.count(0):
            left, right = right, left
        product = [0] * len(left)
        for shift, bit in enumerate(right):
            if bit:
                self._circuit.spend(len(left) // _BITS_PER_GATE)
                # In a square, the equal products x_i·x_j and x_j·x_i are added once, doubled.
                factor = left if left != right else [0] * shift + [1, 0, *left[shift + 1 :]]
                row = [self._circuit.and_(bit, other) for other in factor[: len(left) - shift]]
                product[shift:] = self.add(product[shift:], row)
        return product

    def eq(self, left: Word, right: Word) -> Word:
        return [reduce(self._circuit.or_, map(self._circuit.xor, left, right)) ^ 1]

    def ult(self, left: Word, right: Word) -> Word:
        return [self._sum(left, _inverted(right), 1)[-1] ^ 1]

    def slt(self, left: Word, right: Word) -> Word:
        return self.ult([*left[:-1], left[-1] ^ 1], [*right[:-1], right[-1] ^ 1])

    def lshr(self, value: Word, count: Word, fill: int = 0) -> Word:
        stages = (len(value) - 1).bit_length()
        for stage, bit in enumerate(count[:stages]):
            value = self.ite([bit], value[1 << stage :] + [fill] * (1 << stage), value)
        is_too_far = reduce(self._circuit.or_, count[stages:], 0)
        return self.ite([is_too_far], [fill] * len(value), value)

    def ashr(self, value: Word, count: Word) -> Word:
        return self.lshr(value, count, value[-1])

    def shl(self, value: Word, count: Word) -> Word:
        return self.lshr(value[::-1], count)[::-1]

    def _divide(self, left: Word, right: Word) -> tuple[Word, Word]:
        quotient, rest = [], [0] * len(left)
        for bit in reversed(left):
            self._circuit.spend(len(left) // _BITS_PER_GATE)
            rest = [bit, *rest[:-1]]  # it is at most the bits of `left` so far, so none is lost
            *reduced, fits = self._sum(rest, _inverted(right), 1)
            quotient.append(fits)
            rest = self.ite([fits], reduced, rest)
        return quotient[::-1], rest

    def udiv(self, left: Word, right: Word) -> Word:
        return self._divide(left, right)[0]

    def urem(self, left: Word, right: Word) -> Word:
        return self._divide(left, right)[1]

    def sdiv(self, left: Word, right: Word) -> Word:
        size = self.udiv(self._signed(left, left[-1]), self._signed(right, right[-1]))
        return self._signed(size, self._circuit.xor(left[-1], right[-1]))

    def srem(self, left: Word, right: Word) -> Word:
        size = self.urem(self._signed(left, left[-1]), self._signed(right, right[-1]))
        return self._signed(size, left[-1])

    def _signed(self, word: Word, is_negative: int) -> Word:
        flipped = [self._circuit.xor(bit, is_negative) for bit in word]
        return self._sum(flipped, [0] * len(word), is_negative)[:-1]
