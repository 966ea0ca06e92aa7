"""Recovers the formula in a Z3 Solver, whose `assertions()` alone can have other models.

No call tells whether a solver rewrites or tracks assertions, so we probe a copy of it. Each probe
is first tried on a case whose answer is known, as some kinds of solver let it pass in silence.
"""

from typing import Any

import z3

from projcount.core.errors import InputError
from projcount.smt.terms import is_constant

_MILLISECONDS_FOR_A_LABEL = 5000
_ADVICE = "give a plain z3.Solver(), or the expressions themselves"


def asserted_in(solver: Any) -> list[Any]:
    """A tracked assertion is listed as `label => assertion`, and its label is assumed."""
    copy = solver.translate(z3.Context())
    if not _keeps_its_assertions(copy):
        raise InputError(
            f"this kind of Solver rewrites its assertions, which changes the count; {_ADVICE}"
        )
    assertions = list(solver.assertions())
    premises = (assertion.arg(0) for assertion in assertions if z3.is_implies(assertion))
    labels = {premise.get_id(): premise for premise in premises if _is_literal(premise)}
    if not labels:
        return assertions
    copied = {key: label.translate(copy.ctx) for key, label in labels.items()}
    control = z3.FreshBool(ctx=copy.ctx)
    copy.assert_and_track(z3.FreshBool(ctx=copy.ctx), control)
    if _is_taken(control, copy):
        true = [key for key, label in copied.items() if _is_taken(label, copy)]
    else:
        true = _implied(copied, control, copy)
    return assertions + [labels[key] for key in true]


def _is_literal(term: Any) -> bool:
    return is_constant(term.arg(0) if z3.is_not(term) else term)


def _keeps_its_assertions(copy: Any) -> bool:
    """Only Z3's combined solver (it has `solver2_timeout`) does, and not behind a Simplifier."""
    options = copy.param_descrs()
    is_combined = "solver2_timeout" in map(options.get_name, range(len(options)))
    before = len(copy.assertions())
    # The probe is no clause: with only clauses, the copy of a QF_BV solver forgets to bit-blast.
    copy.add(z3.ULT(z3.FreshConst(z3.BitVecSort(2, copy.ctx)), 2))
    return is_combined and len(copy.assertions()) > before


def _is_taken(label: Any, copy: Any) -> bool:
    """Most solvers refuse to use a label twice."""
    try:
        copy.assert_and_track(z3.BoolVal(True, copy.ctx), label)
    except z3.Z3Exception as error:
        if "twice" not in str(error):
            raise
        return True
    return False


def _implied(labels: dict[int, Any], control: Any, copy: Any) -> list[int]:
    """The labels that are true in every model: the tracked ones, and others that do no harm."""
    copy.set(timeout=_MILLISECONDS_FOR_A_LABEL)
    left, is_trusted = dict(labels), copy.check(z3.Not(control)) == z3.unsat
    while is_trusted:
        one_is_false = z3.FreshBool(ctx=copy.ctx)
        copy.add(z3.Or(z3.Not(one_is_false), *map(z3.Not, left.values())))
        if (answer := copy.check(one_is_false)) == z3.unsat:
            return list(left)
        if answer == z3.unknown:
            break
        model, before = copy.model(), len(left)
        left = {key: label for key, label in left.items() if z3.is_true(model.eval(label, True))}
        is_trusted = len(left) < before
    raise InputError(
        f"this kind of Solver does not tell which of its assertions are tracked; {_ADVICE}"
    )
