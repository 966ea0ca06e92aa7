"""The preprocessing pipeline for weighted model counting.

A weighted variable leaves the scope only if its weights move elsewhere. docs/weights.md says which
steps apply.
"""

from projcount.core.cnf import Cnf
from projcount.simplify.backbone import ModelProbe
from projcount.simplify.compact import compact
from projcount.simplify.components import count_easy_components
from projcount.simplify.equivalent_literals import substitute
from projcount.simplify.gauss_jordan import eliminate_xors
from projcount.simplify.pipeline import simplify, without_gates
from projcount.simplify.preprocess import preprocess

_EXACT_STEPS = 200_000  # about what an estimate costs


def simplify_weighted(cnf: Cnf) -> Cnf:
    """No weight may be 0. Once no weight is left, the formula is simplified as any other."""
    for step in (substitute, _without_defined, _without_backbone):
        if not cnf.weighted:
            break
        cnf = compact(step(cnf))
    if cnf.weighted:
        cnf = count_easy_components(cnf, most_steps=_EXACT_STEPS)
    return cnf if cnf.weighted or cnf.is_solved else simplify(cnf)


def _without_defined(cnf: Cnf) -> Cnf:
    """Eliminates hidden variables, and unweighted ones that are functions of others.

    The estimator does better on variables that it may sum over. So if none was hidden, those
    functions that could not be eliminated return to the scope: each has one value in a model.
    """
    is_projected = len(cnf.scope) < cnf.variables
    left = preprocess(without_gates(eliminate_xors(cnf)), probe=True, block=is_projected)
    if is_projected:
        return left
    return left._replace(scope=sorted(left.constrained_variables().union(left.scope)))


def _without_backbone(cnf: Cnf) -> Cnf:
    fixed = ModelProbe(cnf).with_backbone()
    return fixed if fixed.is_solved else substitute(fixed)
