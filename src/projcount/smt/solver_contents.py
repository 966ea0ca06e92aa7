"""What a Z3 Solver has been told. Its list of assertions alone can have other models."""

from __future__ import annotations

from typing import Any

import z3

from projcount.errors import InputError
from projcount.smt.terms import is_constant


def asserted_in(solver: Any) -> list[Any]:
    """A tracked assertion is listed as `label => assertion`, and its label is assumed."""
    copy = solver.translate(z3.Context())
    if not _keeps_its_assertions(copy):
        raise InputError(
            "this kind of Solver rewrites its assertions, which changes the count; "
            "give a plain z3.Solver(), or the expressions themselves"
        )
    assertions = list(solver.assertions())
    premises = (assertion.arg(0) for assertion in assertions if z3.is_implies(assertion))
    labels = {premise.get_id(): premise for premise in premises if is_constant(premise)}
    return assertions + [label for label in labels.values() if _is_taken(label, copy)]


def _keeps_its_assertions(copy: Any) -> bool:
    """Only Z3's combined solver does, which has this option, and not behind a Simplifier."""
    options = copy.param_descrs()
    is_combined = "solver2_timeout" in map(options.get_name, range(len(options)))
    before = len(copy.assertions())
    copy.add(z3.FreshBool(ctx=copy.ctx))
    return is_combined and len(copy.assertions()) > before


def _is_taken(label: Any, copy: Any) -> bool:
    """Z3 does not list the labels, but it refuses to use one twice."""
    try:
        copy.assert_and_track(z3.BoolVal(True, copy.ctx), label.translate(copy.ctx))
    except z3.Z3Exception as error:
        if "twice" not in str(error):
            raise
        return True
    return False
