"""What --set, --length, --secret, --public and --observe name: a variable, or a part of one."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from projcount.errors import InputError, quoted, some_of
from projcount.leakage.c.signature import Signature
from projcount.leakage.llvm.ctype import BYTE, Array, CType, Field, Number, Pointer, named_members
from projcount.leakage.llvm.linker import Linker
from projcount.leakage.llvm.module import Symbol
from projcount.leakage.llvm.syntax import Type
from projcount.leakage.request import Request

RETURN = "return"
_STEP = re.compile(r"(?:\.|->)([\w$]+)|\[(\d{1,12})\]")
_PATH = re.compile(rf"([\w$]+)((?:{_STEP.pattern})*)")


class Wish(NamedTuple):
    option: str  # set, length, secret, public or observe
    text: str  # the path, as given
    root: str
    steps: tuple[str | int, ...]
    value: Any = None

    def error(self, cause: str) -> InputError:
        return InputError(f"--{self.option} {self.text}: {cause}")


def wishes_of(request: Request) -> list[Wish]:
    given: list[tuple[str, str, Any]]
    given = [("set", path, value) for path, value in request.fixed.items() if value is not None]
    given += [("length", path, length) for path, length in request.lengths.items()]
    given += [("secret", path, None) for path in request.secrets]
    given += [("public", path, None) for path in request.publics]
    by_default = [] if request.channels else [RETURN]
    given += [("observe", path, None) for path in request.observe or by_default]
    wishes = []
    for option, path, value in given:
        found = _PATH.fullmatch(path.replace(" ", ""))
        if not found:
            raise InputError(f"--{option}: expected a name, a.field or an[7], not {quoted(path)}")
        steps = tuple(name or int(index) for name, index in _STEP.findall(found[2]))
        wishes.append(Wish(option, path, found[1], steps, value))
    return wishes


def follow(whole: Field, wish: Wish) -> tuple[Field, Wish]:
    """As far as the first pointer, and the wish with the steps that are left."""
    steps = wish.steps
    while steps and not isinstance(whole.type, Pointer):
        step, type_ = steps[0], whole.type
        if isinstance(step, int):
            if not isinstance(type_, Array):
                raise wish.error(f"{whole.name} is no array")
            if step >= type_.length:
                raise wish.error(f"{whole.name} has {type_.length} elements")
            whole, steps = whole.element(step), steps[1:]
        elif isinstance(type_, Array) and type_.length == 1:
            whole = whole.element(0)
        elif step in (members := dict(named_members(whole))):
            whole, steps = members[step], steps[1:]
        else:
            raise wish.error(f"{whole.name} has no field {step}; it has {some_of(members)}")
    return whole, wish._replace(steps=steps)


class Roots(NamedTuple):
    """The variables that the wishes start from, other than parameters."""

    globals: dict[str, Symbol]
    watched: list[str]  # those that are observed in the function's own frame


def roots_of(wishes: list[Wish], signature: Signature, entry: Symbol, linker: Linker) -> Roots:
    parameters = {parameter.name: parameter for parameter in signature.parameters}
    locals_ = {variable.name: variable for variable in signature.locals}
    roots = Roots({}, [])
    for wish in wishes:
        name, variable = wish.root, parameters.get(wish.root) or locals_.get(wish.root)
        if wish.option == "observe" and name == RETURN and signature.result:
            continue
        if variable and (variable.position or wish.option == "observe"):
            if not (variable.position or variable.type.size):
                raise variable.place.error(f"{name} has no fixed size, so it cannot be observed")
            if wish.option == "observe" and name not in roots.watched:
                part = follow(Field(name, variable.type), wish)[0]
                if not (variable.position and isinstance(part.type, Pointer)):
                    roots.watched.append(name)
        elif symbol := global_named(name, entry, linker):
            roots.globals[name] = symbol
        else:
            raise signature.place.error(_unknown(wish, signature, entry, linker))
    return roots


def global_named(name: str, entry: Symbol, linker: Linker) -> Symbol | None:
    """What the function would mean by the name, or else the only one in any file."""
    module = entry.module
    own = module.symbols.get(f"{entry.name}.{name}")
    if own and (variable := module.debug.variable(own.debug)) and variable.scope == entry.debug:
        return own
    declared = [m.symbols[name] for m in linker.modules if name in m.symbols]
    found = [module.symbols[name]] if name in module.symbols else linker.named(name) or declared[:1]
    found = [s for s in map(linker.resolve, found) if s.kind in ("global", "constant")]
    if found[1:]:
        raise found[1].place.error(f"{name} is ambiguous, as {found[0].place.file} has one too")
    return found[0] if found else None


def type_of_global(symbol: Symbol) -> CType:
    variable = symbol.module.debug.variable(symbol.debug)
    if variable and variable.type.size == symbol.type.size:
        return variable.type
    return _plain(symbol.type)


def _plain(type_: Type) -> CType:
    """For an extern variable, of which there is no debug information."""
    if type_.kind == "array":
        return Array(_plain(type_.parts[0]), type_.length)
    if type_.kind == "ptr":
        return Pointer(lambda: None)
    return Number(type_.size) if type_.kind == "int" else Array(BYTE, type_.size)


def _unknown(wish: Wish, signature: Signature, entry: Symbol, linker: Linker) -> str:
    parameters = [parameter.name for parameter in signature.parameters]
    name, globals_ = quoted(wish.root), []
    for symbol in linker.definitions():
        variable = symbol.kind != "function" and symbol.module.debug.variable(symbol.debug)
        if variable and (
            variable.name == symbol.name
            or (symbol.module, variable.scope) == (entry.module, entry.debug)
        ):
            globals_.append(variable.name)
    if wish.option != "observe":
        more = f", and the globals are {some_of(globals_)}" if globals_ else ""
        return f"{signature.name} has no parameter {name}; it has {some_of(parameters)}{more}"
    problem = "returns nothing" if wish.root == RETURN else f"has no {name} at its exit"
    candidates = [*parameters, *(variable.name for variable in signature.locals), *globals_]
    return f"{signature.name} {problem}; the candidates for --observe are {some_of(candidates)}"
