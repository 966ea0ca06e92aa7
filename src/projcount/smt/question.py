"""What is asked of an SMT formula, from a file or from Z3's objects: assertions and a scope."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import z3

from projcount.core.errors import InputError, quoted
from projcount.core.formula import iterate
from projcount.core.integers import from_decimal
from projcount.formats.scope import WrittenAssumptions, WrittenScope
from projcount.smt.script import Script, no_such_constant
from projcount.smt.solver_contents import asserted_in
from projcount.smt.terms import is_constant, labels_of, name_of, subterms, value_like

_ASSUMPTION = re.compile(r"(-?)(\|[^|]*\||[^|=]+)(?:=(.*))?", re.DOTALL)
_NUMBER = re.compile(r"(-?)(?:([0-9]+)|[0#]x([0-9a-f]+)|[0#]b([01]+))", re.IGNORECASE)


class Question(NamedTuple):
    assertions: list[Any]  # with the assumptions, and all in one context
    scope: dict[str, Any]
    lines: Mapping[str, int]  # the line of each name, if the formula is from a file
    assumed: Sequence[Any] = ()  # the assertions that come from assumptions, not from the file


def question_of_script(script: Script, scope: object, assumptions: object) -> Question:
    if not script.text:
        raise InputError("the file declares and asserts nothing")
    default = script.declared if script.projected is None else script.projected
    shown = default if scope is None else _items(scope, "the scope")
    assumed = _items(assumptions, "the list of assumptions")
    mentioned = _constants_in([item for item in (*shown, *assumed) if z3.is_expr(item)])
    names = [item for item in shown if isinstance(item, str)]
    names += [_parts_of(item)[1] for item in assumed if isinstance(item, str)]
    assertions, known = script.parsed([*names, *mentioned])
    # A Z3 constant stands for the file's constant of that name, whether declared or defined.
    context = script.context
    meanings = [(mentioned[name].translate(context), known[name]) for name in mentioned]
    for constant, meaning in meanings:
        if constant.sort() != meaning.sort():
            raise InputError(
                f"{quoted(name_of(constant))} has the sort {meaning.sort()}, not {constant.sort()}"
            )
    conditions = [
        _written(item, known)
        if isinstance(item, str)
        else z3.substitute(_copied([item], context), *meanings)
        for item in assumed
    ]
    lines = script.function_lines | script.lines
    return Question(assertions + conditions, _named(shown, known), lines, conditions)


def question_of_objects(source: Any, scope: object, assumptions: object) -> Question:
    """The objects are copied to a context of our own, and stay as they are."""
    context = z3.Context()
    given = asserted_in(source) if isinstance(source, z3.Solver) else _items(source, "a formula")
    assumed = _items(assumptions, "the list of assumptions")
    assertions = [_copied(given + [item for item in assumed if not isinstance(item, str)], context)]
    shown = None if scope is None else _items(scope, "the scope")
    extra = [item.translate(context) for item in shown or () if z3.is_expr(item)]
    known = _constants_in([*assertions, *extra])
    assertions += [_written(item, known) for item in assumed if isinstance(item, str)]
    return Question(assertions, _named(sorted(known) if shown is None else shown, known), {})


def _items(given: Any, what: str) -> list[Any]:
    if isinstance(given, WrittenScope | WrittenAssumptions):
        return given.words()
    if isinstance(given, z3.AstVector):
        return list(given)
    return [given] if isinstance(given, str) or z3.is_expr(given) else list(iterate(given, what))


def _copied(conditions: list[Any], context: Any) -> Any:
    """The conjunction of the conditions, copied to `context`."""
    for item in conditions:
        if not (isinstance(item, bool) or z3.is_bool(item)):
            kind = f"a term of the sort {item.sort()}" if z3.is_expr(item) else quoted(item)
            raise InputError(f"expected a Boolean Z3 expression, not {kind}")
    terms = [item for item in conditions if z3.is_expr(item)]
    holds = not any(item is False for item in conditions)
    if not terms:
        return z3.BoolVal(holds, context)
    return z3.And(*terms, z3.BoolVal(holds, terms[0].ctx)).translate(context)


def _constants_in(terms: list[Any]) -> dict[str, Any]:
    constants: dict[str, Any] = {}
    for term, _ in subterms(terms):
        if is_constant(term) and constants.setdefault(name_of(term), term) is not term:
            raise InputError(f"two different constants are called {quoted(name_of(term))}")
    return constants


def _named(shown: Iterable[Any], known: dict[str, Any]) -> dict[str, Any]:
    names = []
    for item in shown:
        if not (isinstance(item, str) or is_constant(item)):
            kind = "another term" if z3.is_expr(item) else quoted(item)
            raise InputError(f"the scope takes names and Z3 constants, not {kind}")
        names.append(_known_name(item if isinstance(item, str) else name_of(item), known))
    return {name: known[name] for name in names}


def _known_name(name: str, known: dict[str, Any]) -> str:
    if name not in known and name.strip("|") not in known:
        raise no_such_constant(name, known)
    return name if name in known else name.strip("|")


def _parts_of(assumption: str) -> tuple[str, str, str | None]:
    """A minus sign or nothing, the name, and the value."""
    match = _ASSUMPTION.fullmatch(assumption)
    if not match or (match[1] and match[3] is not None):
        raise InputError(f"expected NAME, -NAME or NAME=VALUE to assume, not {quoted(assumption)}")
    return match[1], match[2], match[3]


def _written(item: str, known: dict[str, Any]) -> Any:
    """The condition that an assumption such as `-ready` or `x=0x1f` stands for."""
    minus, name, value = _parts_of(item)
    constant = known[_known_name(name, known)]
    if z3.is_bool(constant) and value in (None, "true", "false", "1", "0"):
        return z3.Not(constant) if minus or value in ("false", "0") else constant
    if (label := (value or "").strip("|")) in (labels_of(constant) or []):
        return constant == value_like(constant, label)
    if match := _NUMBER.fullmatch(value or ""):
        sign, decimal, digits = match[1], match[2], match[3] or match[4]
        number = from_decimal(decimal) if decimal else int(digits, 16 if match[3] else 2)
        number = -number if sign else number
        if z3.is_int(constant):
            return constant == value_like(constant, number)
        if z3.is_bv(constant) and -(1 << constant.size() - 1) <= number < 1 << constant.size():
            return constant == value_like(constant, number % (1 << constant.size()))
    raise InputError(f"cannot assume {quoted(item)}: {quoted(name)} has the sort {constant.sort()}")
