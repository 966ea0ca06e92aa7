"""Solvers by name. Each is imported only when it is chosen."""

from __future__ import annotations

from projcount.errors import InputError, missing_extra, quoted
from projcount.solvers.protocol import Solver

SOLVERS = ("cryptominisat", "cadical", "clasp")


def solver_named(name: str) -> Solver:
    if name == "cryptominisat":
        from projcount.solvers.cryptominisat import CryptoMiniSat

        return CryptoMiniSat()
    if name == "cadical":
        from projcount.solvers.cadical import CadicalSolver

        return CadicalSolver()
    if name == "clasp":
        try:
            from projcount.solvers.clasp import Clasp
        except ImportError:
            raise missing_extra("the clasp solver (package clingo)", "all") from None
        return Clasp()
    raise InputError(f"solver must be one of {', '.join(SOLVERS)}, not {quoted(name)}")
