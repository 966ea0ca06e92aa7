"""SAT solvers by name. Each is imported only when it is chosen."""

from importlib import import_module
from typing import NamedTuple

from projcount.core.errors import InputError, missing_extra, quoted
from projcount.solvers.protocol import Solver


class _Entry(NamedTuple):
    """The class is in the module that has the solver's name."""

    class_name: str
    optional_package: str | None = None


_ENTRIES = {
    "cryptominisat": _Entry("CryptoMiniSat"),
    "cadical": _Entry("CadicalSolver"),
    "clasp": _Entry("Clasp", "clingo"),
}
SOLVERS = tuple(_ENTRIES)
DEFAULT_SOLVER = "cryptominisat"
_FALLBACK = (
    "CryptoMiniSat (package pycryptosat) is not installed, so CaDiCaL takes its place: the answers "
    "are the same, but hashing and formulas with XORs can be many times slower"
)


def fallback_warnings(name: str) -> list[str]:
    """Some systems have no wheel of the default solver."""
    is_another = type(solver_named(name)).__name__ != _ENTRIES[name].class_name
    return [_FALLBACK] * is_another


def solver_named(name: str) -> Solver:
    if name not in SOLVERS:
        raise InputError(f"solver must be one of {', '.join(SOLVERS)}, not {quoted(name)}")
    class_name, package = _ENTRIES[name]
    try:
        solver: Solver = getattr(import_module(f"projcount.solvers.{name}"), class_name)()
    except ImportError:
        if name == DEFAULT_SOLVER:
            return solver_named("cadical")
        if package is None:
            raise
        raise missing_extra(f"the {name} solver (package {package})", "all") from None
    return solver
