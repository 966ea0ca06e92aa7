"""Decides a condition on a few input bits by exhaustive search.

A solver would have to undo whatever the program did with them, which may be a hash or a shuffle.
"""

from projcount.terms.graph import Term, operands_first, terms_under

_MOST_BITS = 16
_MOST_ELEMENTS = 1 << 24  # in all arrays at once


class Exhaustive:
    def __init__(self) -> None:
        self._variables: dict[Term, frozenset[Term] | None] = {}  # None: too many bits to try

    def can_try(self, condition: Term) -> bool:
        known = self._variables
        for term in operands_first([condition], lambda term: term not in known):
            below = {known[operand] for operand in term.args if type(operand) is Term}
            if len(below) == 1 or None in below:
                known[term] = None if None in below else below.pop()
            else:
                found = frozenset[Term]().union(*filter(None, below)) or frozenset([term])
                known[term] = found if sum(v.bits for v in found) <= _MOST_BITS else None
        return known[condition] is not None

    def first_input_with(self, condition: Term) -> dict[Term, int] | None:
        import numpy as np

        from projcount.terms.vectorised import Evaluator, type_for

        terms = terms_under([condition])
        evaluate = Evaluator(terms, [condition])
        variables = [term for term in terms if term.op == "variable"]
        size = 1 << sum(variable.bits for variable in variables)
        step = _MOST_ELEMENTS // evaluate.most_arrays + 1
        for start in range(0, size, step):
            numbers, inputs = np.arange(start, min(size, start + step)), {}
            for variable in variables:
                inputs[variable] = (numbers & variable.mask).astype(type_for(variable.bits))
                numbers = numbers >> variable.bits
            [holds] = evaluate(inputs)
            if holds.any():
                first = holds.argmax()
                return {variable: int(values[first]) for variable, values in inputs.items()}
        return None
