"""Takes clauses from other libraries' objects, such as the CNFs of PySAT and CNFgen.

Iterating over an object can leave out much of what it means: variables in no clause, cardinality
constraints, weights. So an object is taken only if we know its class, or if it plainly holds
nothing but clauses.
"""

import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from projcount.core.errors import InputError

_PLAIN_MODULES = {"builtins", "collections", "itertools", "array", "numpy"}
# What PySAT stores in a CNF. Only `atmosts` adds to the meaning of `clauses` and `nv`.
_PYSAT_FIELDS = {"clauses", "nv", "comments", "atmosts", "name", "type", "encoded", "_key_cache"}
_PYSAT_FIELDS |= {"auxvars", "enclits", "vpool", "inps", "outs"}
_COUNTS_VARIABLES = re.compile(r"(?i)^nv$|(num|n|count|max).*var|^variables$")


def is_pysat_cnf(source: object) -> bool:
    return _is_a(source, "pysat.formula", "CNF")


def is_pysat_expression(source: object) -> bool:
    return _is_a(source, "pysat.formula", "Formula") and not is_pysat_cnf(source)


def is_z3_formula(source: object) -> bool:
    if isinstance(source, list | tuple | set | frozenset):
        term = getattr(sys.modules.get("z3"), "AstRef", None)
        return term is not None and any(issubclass(kind, term) for kind in set(map(type, source)))
    return any(_is_a(source, "z3", name) for name in ("AstRef", "AstVector", "Solver"))


def clauses_in(source: Any, with_cardinalities: bool = False) -> tuple[Iterable[Any], int]:
    """An object's clauses, and the number of variables that it has at least."""
    if is_pysat_cnf(source):
        if getattr(source, "atmosts", None) and not with_cardinalities:
            raise InputError(
                "a CNFPlus has cardinality constraints too; pass it to projcount.count"
            )
        if type(source).__module__ != "pysat.formula":
            _refuse_further_state(source, vars(source).keys() - _PYSAT_FIELDS)
        # Once it is encoded as a part of an expression, `nv` holds the name of its gate.
        return source.clauses, source.nv if source.name is None else 0
    if _is_a(source, "cnfgen.formula.basecnf", "BaseCNF"):
        if not type(source).__module__.startswith("cnfgen."):
            _refuse_further_state(source, vars(source).keys() - vars(sys.modules["cnfgen"].CNF()))
        return source, source.number_of_variables()
    if _is_a(source, "cnfgen.formula.basecnf", "ClausesView"):
        return source, 0
    if is_pysat_expression(source):
        raise InputError("a PySAT expression is no list of clauses; pass it to projcount.count")
    if is_z3_formula(source):
        raise InputError("a Z3 formula is no list of clauses; pass it to projcount.count")
    if _is_a(source, "pysat.formula", "WCNF"):
        raise _refusal(source, "has weights, which are not supported")
    if not isinstance(source, Iterable):
        raise _refusal(source, "is not a formula that projcount knows")
    if type(source).__module__ not in _PLAIN_MODULES:
        _check_holds_only_clauses(source)
    return source, 0


def is_more_than_its_items(items: object) -> bool:
    """Iterating would drop the False of {1: False}, and make PySAT's true an empty clause."""
    if isinstance(items, Mapping):
        return any(value is not None for value in items.values())
    return _is_a(items, "pysat.formula", "Formula")


def _check_holds_only_clauses(source: object) -> None:
    """An object may have one attribute for its clauses, or none if it is a container itself."""
    if isinstance(source, Iterator):  # its state is its position
        return
    bases = [base for base in type(source).__mro__ if base.__module__ in _PLAIN_MODULES]
    names = {name for name in dir(source) if not name.startswith(("__", "_abc_"))}
    names.difference_update(*map(dir, bases), ("_fields", "_field_defaults", "_is_protocol"))
    _refuse_further_state(source, filter(_COUNTS_VARIABLES.search, names))
    values = {name: getattr(source, name, None) for name in names}
    state = {
        id(value): name  # a property may show the same list under a second name
        for name, value in values.items()
        if not (value is None or callable(value) or isinstance(value, str))
    }
    if len(state) > (bases == [object]):
        _refuse_further_state(source, set(state.values()) - {"clauses"})


def _refuse_further_state(source: object, names: Iterable[str]) -> None:
    if listed := ", ".join(sorted(names)[:4]):
        raise _refusal(source, f"may mean more than its clauses (it has {listed})")


def _refusal(source: object, cause: str) -> InputError:
    return InputError(
        f"an object of type {type(source).__name__} {cause}; "
        "give lists of literals, or a projcount.Formula made from them"
    )


def _is_a(source: object, module: str, name: str) -> bool:
    """A module that was never imported has made no object, so we need not import it."""
    return isinstance(source, getattr(sys.modules.get(module), name, ()))
