"""Isomorphic parts, which differ only in their variables' names. A loop over an array makes them.

They compute the same function, so they have the same count, and examples carry over by renaming.
"""

from __future__ import annotations

from collections.abc import Hashable

from projcount.leakage.analysis.input_domains import Assignment
from projcount.leakage.analysis.parts import Part
from projcount.leakage.attack.bounds import Bounds
from projcount.terms.graph import Term


def shape_of(part: Part) -> Hashable:
    index = {term: (number,) for number, term in enumerate(part.terms)}  # unlike any constant

    def described(term: Term) -> Hashable:
        if term.op == "variable":
            return term.bits, term.kinds
        return term.op, term.bits, *(index[a] if type(a) is Term else a for a in term.args)

    return (
        tuple(map(described, part.terms)),
        frozenset(index[term] for term in part.outputs),
        frozenset(index[term] for term in part.assumptions),
        tuple((index[d.variable], d.low, d.bits, *d.ranges) for d in part.domains),
    )


def renamed(bounds: Bounds, old: Part, new: Part) -> Bounds:
    names = {a.variable: b.variable for a, b in zip(old.domains, new.domains, strict=True)}

    def moved(values: Assignment) -> Assignment:
        return {names[variable]: value for variable, value in values.items()}

    return bounds._replace(public=moved(bounds.public), secrets=tuple(map(moved, bounds.secrets)))
