"""Cuts the assignments into cubes of about equal difficulty, to be searched apart.

A cube is a conjunction of scope literals. The cubes are the leaves of a decision tree, so each
model lies in exactly one, whichever variables are chosen.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from projcount.cnf import Cnf

Cube = tuple[int, ...]


def split_into_cubes(cnf: Cnf, samples: Sequence[int], count: int) -> list[Cube]:
    """At most `count` cubes, the largest first, as far as the sample models tell."""
    occurrences = Counter(cnf.literals)
    leaves: dict[Cube, tuple[float, Sequence[int]]] = {(): (1.0, samples)}

    def merit(variable: int, models: Sequence[int]) -> float:
        """High for a variable that halves the models and simplifies the formula both ways."""
        ones = sum(model >> variable & 1 for model in models)
        busy: float = ((occurrences[variable] + 1) * (occurrences[-variable] + 1)) ** 0.5
        return (ones + 1) * (len(models) - ones + 1) * busy

    # Variables that split all the samples well are the safer choice for a leaf that has few.
    candidates = sorted(cnf.scope, key=lambda variable: -merit(variable, samples))[:32]
    while len(leaves) < count:
        cube = max(leaves, key=lambda leaf: leaves[leaf][0])
        unused = [v for v in candidates if v not in cube and -v not in cube]
        if not unused:
            break
        share, models = leaves.pop(cube)
        variable = max(unused, key=lambda v: merit(v, models))
        for literal in (variable, -variable):
            inside = [model for model in models if satisfies(model, (literal,))]
            leaves[(*cube, literal)] = share * (len(inside) + 1) / (len(models) + 2), inside
    return sorted(leaves, key=lambda leaf: -leaves[leaf][0])


def satisfies(model: int, cube: Cube) -> bool:
    return all(model >> abs(literal) & 1 == (literal > 0) for literal in cube)
