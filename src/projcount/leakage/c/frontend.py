"""From a C file to a Channel."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from projcount.errors import InputError, quoted
from projcount.formats.source import display_name
from projcount.leakage.c import clang_api, terms
from projcount.leakage.c.builtins import check_all_integers
from projcount.leakage.c.ctype import Field, Void, leaves
from projcount.leakage.c.machine import Machine, Place
from projcount.leakage.c.parameters import Arguments
from projcount.leakage.c.pointers import Object
from projcount.leakage.c.reader import Program
from projcount.leakage.c.statements import Interpreter
from projcount.leakage.c.syntax import Function, Node, Variable
from projcount.leakage.channel import Channel
from projcount.leakage.request import Request

_RETURN = "return"
_PYTHON_FRAMES = 12_000  # each C call takes a few dozen


class Translation(NamedTuple):
    channel: Channel
    warnings: list[str]
    headers: list[bytes]  # the content of the user's included files


def translate(text: bytes, request: Request) -> Translation:
    name = display_name(request.path)
    unit, warnings = clang_api.parse(text, request)
    with _deep_recursion(name):
        program = Program(unit)
        function = program.function(request.function)
        if function is None:
            raise InputError(
                f"{name}: no function {quoted(request.function)} is defined; choose one with "
                f"--function: {', '.join(program.function_names) or 'there is none'}"
            )
        channel = _execute(program, function, request, warnings)
    paths = [Path(found.include.name) for found in unit.get_includes()]
    headers = [path.read_bytes() for path in paths if path.parent not in clang_api.HEADER_FOLDERS]
    return Translation(channel, warnings, headers)


def _execute(
    program: Program, function: Function, request: Request, warnings: list[str]
) -> Channel:
    observed = {name: _variable(program, function, name) for name in request.observe or [_RETURN]}
    interpreter = Interpreter(program, request.unwind)
    machine, checks = interpreter.machine, interpreter.machine.checks
    arguments = Arguments(machine, function, request)
    frame = interpreter.run(function, arguments.values, function.body, _RETURN in observed)
    checks.raise_reachable_fault()
    warnings += arguments.warnings()

    outputs = []
    for name, variable in observed.items():
        if variable is None:
            target = frame.result
        elif variable.is_static:
            target = interpreter.object_of(variable, variable.place)
        else:
            target = arguments.buffers.get(name) or frame.locals[variable]
        outputs += _terms_in(target, machine, function.body)
    if not outputs and not request.observe:
        warnings.append(f"{function.name} returns a constant; --observe can name other outputs")
    if checks.assumed is not True and checks.is_plainly_unreachable(True):
        warnings.append("no input satisfies the assumptions")
    for group in machine.secrets.groups:
        group.is_read = group.is_read or checks.may_influence(group, outputs)
    return Channel(machine.secrets.listed(), [terms.as_z3(checks.assumed)], outputs)


def _variable(program: Program, function: Function, name: str) -> Variable | None:
    """None stands for the return value. Locals of inner blocks are gone at the exit."""
    if name == _RETURN and not isinstance(function.result, Void):
        return None
    variables = [*function.parameters]
    for statement in function.body.children:
        while statement.kind == "label":
            statement = statement.children[-1]
        variables += statement.value if statement.kind == "declare" else []
    for variable in variables:
        if variable.name == name:
            return variable
    if name in program.global_names:
        return program.global_variable(name)
    problem = "returns nothing" if name == _RETURN else f"has no {quoted(name)} at its exit"
    candidates = [*(variable.name for variable in variables), *program.global_names]
    raise function.body.error(
        f"{function.name} {problem}; the candidates for --observe are "
        f"{', '.join(candidates) or 'none'}"
    )


def _terms_in(target: Object, machine: Machine, node: Node) -> list[Any]:
    """The object's scalars that are not constant."""
    whole = Field(target.name, target.type, 0)
    check_all_integers(whole, node, "an output")
    values = [machine.load(Place.of(target).part(leaf), node).data for leaf in leaves(whole)]
    return [value for value in values if not terms.is_constant(value)]


@contextmanager
def _deep_recursion(name: str) -> Iterator[None]:
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, _PYTHON_FRAMES))
    try:
        yield
    except RecursionError:
        raise InputError(
            f"{name}: the program's calls or expressions are nested too deeply"
        ) from None
    finally:
        sys.setrecursionlimit(limit)
