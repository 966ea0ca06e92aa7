"""Bit-blasting and Tseitin encoding with Z3."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count, islice
from typing import Any, NamedTuple

import z3

from projcount.core.cnf import Cnf
from projcount.core.errors import InputError
from projcount.formats.dimacs import parse_dimacs
from projcount.smt.terms import substituted, subterms

# No C identifier or SMT-LIB symbol contains a bar, so our names meet none of the user's.
_OUTPUT = "output|"
_SUMS = (z3.Z3_OP_BADD, z3.Z3_OP_BSUB, z3.Z3_OP_BXOR)


class Blasted(NamedTuple):
    cnf: Cnf  # its scope is the outputs' bits
    variable_of: dict[str, int]  # Boolean constants by name; one that is absent is unconstrained
    bits: list[int]  # the outputs' variables, each output's lowest first


def blast(constraints: Sequence[Any], outputs: Sequence[Any]) -> Blasted:
    """These tactics eliminate no variable, so the CNF's models project as the terms' do."""
    # In a context of its own, the CNF does not depend on what the process did before.
    context = z3.Context()
    terms = z3.AstVector(ctx=[*constraints, *outputs, z3.BoolVal(True)][0].ctx)
    for term in (*constraints, *outputs):
        terms.push(term)
    named, definitions = _with_named_sums(list(terms.translate(context)))
    bits = [bit for output in named[len(constraints) :] for bit in _bits(output)]
    goal = z3.Goal(ctx=context)
    goal.add(*definitions, *named[: len(constraints)])
    goal.add(*(z3.Bool(f"{_OUTPUT}{i}", context) == bit for i, bit in enumerate(bits)))
    tidy = z3.With(z3.Tactic("simplify", context), flat=False, blast_distinct=True, hi_div0=True)
    [circuit] = z3.Then(tidy, z3.Tactic("bit-blast", context), ctx=context)(goal)
    # Z3 would write any other atom as a free variable, and the count would be too high.
    if not z3.Probe("is-propositional", context)(circuit):
        raise InputError("only bit-vectors and Booleans can be counted (the logic QF_BV)")
    [clauses] = z3.Then("aig", "tseitin-cnf", ctx=context)(circuit)

    variable_of = {}

    def on_comment(words: list[str], _: int) -> None:
        variable_of[" ".join(words[2:])] = int(words[1])

    cnf, _ = parse_dimacs(clauses.dimacs().encode(), "Z3's CNF", on_comment=on_comment)
    unconstrained = count(cnf.variables + 1)
    shown = [variable_of.get(f"{_OUTPUT}{i}") or next(unconstrained) for i in range(len(bits))]
    projected = cnf._replace(variables=next(unconstrained) - 1, scope=tuple(sorted(shown)))
    return Blasted(projected, variable_of, shown)


def _is_symbolic_sum(term: Any, operands: list[Any]) -> bool:
    is_sum = len(operands) > 1 and z3.is_app(term) and term.decl().kind() in _SUMS
    return is_sum and not any(map(z3.is_bv_value, operands))


def _with_named_sums(terms: list[Any]) -> tuple[list[Any], list[Any]]:
    """Replaces each sum or XOR of symbolic terms by a new constant, and returns the definitions.

    Z3 would flatten and reorder nested sums. The partial sums are what lets variable elimination
    undo a mixing function one step at a time.
    """
    sums = [term for term, operands in subterms(terms) if _is_symbolic_sum(term, operands)]
    if not sums:
        return terms, []
    names = [z3.Const(f"sum|{index}", term.sort()) for index, term in enumerate(sums)]
    parts = [*terms, *(operand for term in sums for operand in term.children())]
    replaced = iter(substituted(parts, list(zip(sums, names, strict=True))))
    terms = list(islice(replaced, len(terms)))
    return terms, [
        name == term.decl()(*islice(replaced, term.num_args()))
        for term, name in zip(sums, names, strict=True)
    ]


def _bits(term: Any) -> list[Any]:
    if z3.is_bool(term):
        return [term]
    return [z3.Extract(index, index, term) == 1 for index in range(term.size())]
