"""Name resolution for the options. A name that is ambiguous, or that no code uses, is an error."""

import os
import re
from functools import cache, cached_property
from typing import NamedTuple

from projcount.core.errors import InputError, quoted, some_of
from projcount.programs.c.compiler.program import Program
from projcount.programs.c.harness.names import RETURN, OptionSpec, follow
from projcount.programs.c.harness.signature import Signature
from projcount.programs.c_types import BYTE, Array, CType, Field, Number, Pointer
from projcount.programs.llvm.ir.debug import Variable
from projcount.programs.llvm.ir.linker import Linker
from projcount.programs.llvm.ir.module import Symbol
from projcount.programs.llvm.ir.syntax import Type


class Global(NamedTuple):
    """A global or a static variable. Each build has a symbol of its own for it."""

    file: int  # its index among the program's files
    symbol: Symbol  # in the code as the user wrote it, with every `const`

    @property
    def key(self) -> tuple[int, str]:
        return self.file, self.symbol.name

    @property
    def function(self) -> str:
        """The function that declares it, if any. clang calls f's static variable `f.name`."""
        function, dot, _ = self.symbol.name.partition(".")
        return function if dot else ""

    @property
    def type(self) -> CType:
        variable = self.symbol.module.debug.variable(self.symbol.debug)
        if variable and variable.type.size == self.symbol.type.size:
            return variable.type
        return _plain(self.symbol.type)

    def symbol_in(self, linker: Linker) -> Symbol:
        """The optimiser may drop a declaration, but keeps each definition that is named."""
        symbols = linker.modules[self.file].symbols
        return symbols[self.symbol.name] if self.symbol.is_defined else self.symbol

    def is_in(self, owner: str) -> bool:
        if self.function:
            return owner == self.function
        files = (self.symbol.module.name, self.symbol.place.file)
        ending = f"/{os.path.normpath(owner)}"
        return any(f"/{os.path.normpath(file)}".endswith(ending) for file in files)


class Roots(NamedTuple):
    """The variables that the option specs start from. A spec's `root` means just one of them."""

    specs: list[OptionSpec]
    globals: dict[str, Global]
    watched: list[str]  # the variables that are observed in the function's own frame


class Variables:
    def __init__(self, program: Program, signature: Signature) -> None:
        self._program, self._signature = program, signature
        self._linker, self._entry = program.linker, program.entry
        self._unused: list[str] = []
        self._is_folded_in = cache(self._recompile_to_find_use)
        self._automatic = {v.name: v for v in (*signature.locals, *signature.parameters)}

    def roots(self, specs: list[OptionSpec]) -> Roots:
        roots, labels = Roots([], {}, []), dict[Global, str]()
        for spec in specs:
            is_result = spec.option == "observe" and (spec.owner, spec.root) == ("", RETURN)
            found = None if is_result and self._signature.result else self._meaning(spec)
            if isinstance(found, Global):
                if found not in labels:
                    is_taken = spec.root in self._automatic or spec.root in roots.globals
                    labels[found] = self._full_name(found, spec.root) if is_taken else spec.root
                spec = spec._replace(root=labels[found])
                roots.globals[spec.root] = found
            elif found and _is_watched(found, spec) and found.name not in roots.watched:
                roots.watched.append(found.name)
            roots.specs.append(spec)
        self._unused = [name for name, found in roots.globals.items() if not self._is_used(found)]
        return roots

    def check_used(self, roots: Roots) -> None:
        """Runs later than `roots`, so that any other, more helpful error in a name comes first."""
        for spec in roots.specs:
            if spec.root in self._unused:
                raise spec.error(
                    f"it has no effect, as neither {self._entry.name} nor a function that it calls "
                    f"uses the variable in {roots.globals[spec.root].symbol.place.file}"
                )

    def _meaning(self, spec: OptionSpec) -> Variable | Global:
        own, others = self._automatic.get(spec.root), self._globals_named(spec.root)
        if spec.owner:
            own = own if spec.owner == self._entry.name else None
            others = [other for other in others if other.is_in(spec.owner)]
        can_be_own = own and (own.position or spec.option == "observe")
        if own and can_be_own:
            # To miss a secret or an output would pass a gate. Otherwise C's own rule will do.
            rivals = others if spec.option in ("secret", "observe") and not spec.owner else []
            if rivals := list(filter(self._is_used, rivals)):
                raise self._ambiguous(spec, own, rivals)
            return own
        if not others:
            raise self._signature.place.error(self._unknown(spec, own))
        if others[1:]:
            nearest = [other for other in others if other.symbol is self._nearest(spec.root)]
            others = [o for o in others if o in nearest or self._is_used(o)] or others
        if own or others[1:]:
            raise self._ambiguous(spec, own, others)
        return others[0]

    def _globals_named(self, name: str) -> list[Global]:
        pattern = re.compile(rf"([\w$]+\.)?{re.escape(name)}(\.\d+)?")
        modules = self._linker.modules
        found: dict[object, Global] = {}
        for symbol in (s for m in modules for s in m.symbols.values() if pattern.fullmatch(s.name)):
            symbol = symbol if symbol.kind == "function" else self._linker.resolve(symbol)
            is_users = symbol.module in modules and not symbol.name.startswith("__func__.")
            if symbol.kind in ("global", "constant") and is_users:
                key = symbol if symbol.is_defined else symbol.name
                found.setdefault(key, Global(modules.index(symbol.module), symbol))
        return list(found.values())

    def _nearest(self, name: str) -> Symbol | None:
        """What the function's own code would mean by the name."""
        symbols = self._entry.module.symbols
        found = symbols.get(f"{self._entry.name}.{name}") or symbols.get(name)
        return found and self._linker.resolve(found)

    def _is_used(self, variable: Global) -> bool:
        if variable.key in self._used_as_written:
            return True
        symbol = variable.symbol
        return symbol.kind == "constant" and symbol.is_defined and self._is_folded_in(variable)

    @cached_property
    def _used_as_written(self) -> set[tuple[int, str]]:
        return self._program.used_symbols(self._linker)

    def _recompile_to_find_use(self, constant: Global) -> bool:
        """clang puts a constant's value into the code, and leaves no trace of its name."""
        try:
            linker = self._program.linker_with_variable(constant.symbol)
            return constant.key in self._program.used_symbols(linker)
        except InputError:
            return True  # it may be

    def _full_name(self, variable: Global, name: str) -> str:
        file = variable.symbol.module.name
        files = [os.path.basename(module.name) for module in self._linker.modules]
        file = files[variable.file] if files.count(files[variable.file]) == 1 else file
        return f"{variable.function or file}::{name}"

    def _ambiguous(
        self, spec: OptionSpec, own: Variable | None, others: list[Global]
    ) -> InputError:
        names = [self._full_name(other, spec.root) for other in others]
        advice = "write one of these, or each that is meant"
        if own and (own.position or spec.option == "observe"):
            names.insert(0, f"{self._entry.name}::{own.name}")
        elif own:
            advice = f"{self._entry.name} has a local of that name, which is no input; write"
        return spec.error(f"{spec.root} is ambiguous; {advice}: {some_of(names, longest=250)}")

    def _unknown(self, spec: OptionSpec, local: Variable | None) -> str:
        signature, entry = self._signature, self._entry
        if local:
            return (
                f"{local.name} is a local of {signature.name}, so --{spec.option} cannot give it a "
                "value; make it a parameter, or fill it from a nondet_ function"
            )
        parameters = [parameter.name for parameter in signature.parameters]
        name, globals_ = quoted(f"{spec.owner}::{spec.root}" if spec.owner else spec.root), []
        for symbol in self._linker.definitions():
            variable = symbol.kind != "function" and symbol.module.debug.variable(symbol.debug)
            if variable and (
                variable.name == symbol.name
                or (symbol.module, variable.scope) == (entry.module, entry.debug)
            ):
                globals_.append(variable.name)
        if spec.option != "observe":
            more = f", and the globals are {some_of(globals_)}" if globals_ else ""
            return f"{signature.name} has no parameter {name}; it has {some_of(parameters)}{more}"
        problem = "returns nothing" if spec.root == RETURN else f"has no {name} at its exit"
        candidates = [*parameters, *(variable.name for variable in signature.locals), *globals_]
        return f"{signature.name} {problem}; the candidates for --observe are {some_of(candidates)}"


def _is_watched(variable: Variable, spec: OptionSpec) -> bool:
    if spec.option != "observe":
        return False
    if not (variable.position or variable.type.size):
        raise variable.place.error(f"{variable.name} has no fixed size, so it cannot be observed")
    part = follow(Field(variable.name, variable.type), spec)[0]
    return not (variable.position and isinstance(part.type, Pointer))


def _plain(type_: Type) -> CType:
    """For an extern variable, of which there is no debug information."""
    if type_.kind == "array":
        return Array(_plain(type_.parts[0]), type_.length)
    if type_.kind == "ptr":
        return Pointer(lambda: None)
    return Number(type_.size) if type_.kind == "int" else Array(BYTE, type_.size)
