"""Abstraction: over-approximates a program by putting free variables in the place of some terms.

Every run of the program is then still a run, with the variables set to what those terms were. So
there are no fewer outputs than before, and what cannot vary now could not before. A term without
a secret becomes a public variable, so this holds for each public input too.
"""

from collections.abc import Iterable, Sequence

from projcount.terms.graph import Term, Value, operands_first, terms_under, variable
from projcount.terms.logic import and_
from projcount.terms.substitution import rebuilt

_LOGIC = ("and", "or", "xor")


def abstracted(values: Sequence[Value], depth: int) -> list[Value]:
    """Frees the terms below `depth`. Ites and Boolean logic add none, so 0 keeps the paths."""
    depths = {value: 0 for value in values if isinstance(value, Term)}
    deep = []
    for term in reversed(terms_under(values)):
        if term not in depths or term.op == "variable":
            continue
        below = depths[term] + (term.op != "ite" and (term.bits > 1 or term.op not in _LOGIC))
        if below > depth:
            deep.append(term)
            continue
        for operand in term.args:
            if type(operand) is Term:
                depths[operand] = min(below, depths.get(operand, below))
    return with_free(values, deep)


def with_free(values: Sequence[Value], freed: Iterable[Term]) -> list[Value]:
    changed: dict[Value, Value] = {
        term: and_(variable(term.graph, term.bits, term.kinds), term.mask, term.bits)
        for term in freed
    }
    for term in operands_first(values, lambda term: term not in changed and term.op != "variable"):
        changed[term] = rebuilt(term, changed)
    return [changed.get(value, value) for value in values]
