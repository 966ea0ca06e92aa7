"""Tabulation: replaces a long computation on one byte by an equivalent table of its results.

A product in GF(256) is linear however it is written: as a loop, with logarithms, or as a row of a
two-dimensional array. Its table shows that.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from projcount.leakage.analysis.input_domains import free_domains, joined
from projcount.leakage.analysis.parts import Part
from projcount.terms.graph import Term, Value
from projcount.terms.logic import lookup
from projcount.terms.slicing import extract, join
from projcount.terms.substitution import rebuilt
from projcount.terms.vectorised import Evaluator, type_for

_INDEX_BITS = 8
_MOST_TERMS = 400_000
_OPAQUE = {"ite", "lookup", "udiv", "urem", "sdiv", "srem"}
_LEAST_OPAQUE_STEPS = 2


def tabulated_outputs(part: Part) -> list[Value]:
    if len(part.terms) > _MOST_TERMS:
        return list(part.outputs)
    byte_of: dict[Term, Term | None] = {}  # the earliest narrow term that alone decides each
    steps: dict[Term, int] = defaultdict(int)  # the most opaque operations on a path from that byte
    last_ones = set(part.outputs)
    for term in part.terms:
        below = [operand for operand in term.args if type(operand) is Term]
        if len(sources := {byte_of[operand] for operand in below}) == 1 and None not in sources:
            byte_of[term] = sources.pop()
            steps[term] = max(steps[operand] for operand in below) + (term.op in _OPAQUE)
        else:
            byte_of[term] = term if not term.mask >> _INDEX_BITS else None
            last_ones.update(below)
    wanted = {term for term in last_ones if steps[term] >= _LEAST_OPAQUE_STEPS and term.bits > 1}
    computations = defaultdict(list)
    for term in part.terms:
        if (byte := byte_of[term]) and byte is not term:
            computations[byte].append(term)

    # A variable's other bits may be another part's, and parts must share none.
    own_bits = joined({domain.variable: domain.mask} for domain in part.domains)

    def index_bits(byte: Term) -> int:
        return own_bits.get(byte, (1 << byte.mask.bit_length()) - 1)

    tables = {}
    for byte, terms in computations.items():
        if results := [term for term in terms if term in wanted]:
            values = [value for value in range(1 << _INDEX_BITS) if not value & ~index_bits(byte)]
            columns = Evaluator(terms, results)({byte: np.array(values, type_for(byte.bits))})
            tables.update({t: (byte, c) for t, c in zip(results, columns, strict=True)})
    changed: dict[Term, Value] = {}
    for term in part.terms if tables else ():
        if term in tables:
            byte, column = tables[term]
            source, runs = changed.get(byte, byte), free_domains(byte, index_bits(byte))
            index = join([(extract(source, run.low, run.bits), run.bits) for run in runs])
            changed[term] = lookup(index, tuple(column.tolist()), term.bits)
        elif any(type(operand) is Term and operand in changed for operand in term.args):
            changed[term] = rebuilt(term, changed)
    return [changed.get(term, term) for term in part.outputs]
