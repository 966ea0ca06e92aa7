"""Compiles and links the user's files, as written and optimised."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

from projcount.core.errors import InputError, quoted, some_of
from projcount.formats.source import display_name, to_text
from projcount.programs.c.compiler import clang
from projcount.programs.c.compiler.clang import AS_WRITTEN, EMIT_IR, Output, Source
from projcount.programs.c.compiler.constants import EVERYWHERE, with_constants, without_const
from projcount.programs.c.compiler.library import is_in_library, library_module
from projcount.programs.c.compiler.unsupported_attributes import mark_unsupported
from projcount.programs.llvm.ir.debug import file_name
from projcount.programs.llvm.ir.linker import Linker
from projcount.programs.llvm.ir.module import Module, Symbol
from projcount.programs.llvm.ir.tokens import NAME
from projcount.programs.llvm.semantics.builtins import WATCH
from projcount.programs.llvm.semantics.floats import is_math_function
from projcount.programs.question import LeakQuestion

_IDENTIFIER = re.compile(r"[^\W\d]\w*")
_SEES_CONST = re.compile(rb"\b(_Generic|__builtin_(types_compatible|constant)_p)\b")
_ALL_CONST = (
    "to give a const variable another value, the files are compiled without any const; take it off "
    "that variable yourself"
)
_MOST_AT_ONCE = 4
Item = TypeVar("Item")
Made = TypeVar("Made")


class Unit(NamedTuple):
    source: Source
    trailer: str  # refers to the static functions that are needed, or clang would leave them out
    module: Module
    header_paths: list[str]
    headers: list[bytes]
    texts: dict[str, bytes]  # of the file and its headers, decoded, by the names that places have


class Build(NamedTuple):
    linker: Linker
    entry: Symbol
    stand_ins: dict[str, Symbol]
    is_optimised: bool


class Program:
    def __init__(
        self, sources: list[Source], question: LeakQuestion, is_whole: bool = True
    ) -> None:
        """If it is not whole, what the question names may be in assembly or machine code."""
        self._question = question
        self._name = display_name(sources[0].path)
        # clang computes calls of the library's functions itself, unless it is told not to.
        self._flags = [
            f"-fno-builtin-{name}" for name in question.replace if _IDENTIFIER.fullmatch(name)
        ]
        self._flags += ["-D__PROJCOUNT_ASSERT_ABORTS"] * bool(question.channels)
        self.flags_of_the_question = tuple(self._flags)
        self.caveats: list[str] = []  # of `make_variable`
        self._constants: dict[str, set[str]] = {}  # by file: the globals to keep constant
        self.units = for_each(sources, self._compile)
        own = {symbol.name for symbol in self.linker.definitions() if symbol.linkage != "local"}
        if overridden := sorted(n for n in own if is_in_library(n) or is_math_function(n)):
            self._flags += [f"-fno-builtin-{name}" for name in overridden]
            self.units = for_each(sources, self._compile)
        for name in (question.function, *question.replace.values()):
            if not self.linker.named(name) and _IDENTIFIER.fullmatch(name):
                self.units = [self._with_function(unit, name) for unit in self.units]
        self._first_units = self.units
        self.entry_if_any = (
            self._entry_in(self.linker) if is_whole else _function(self.linker, question.function)
        )
        for name in question.replace if is_whole else ():
            if not any(name in unit.module.symbols for unit in self.units):
                raise InputError(f"{self._name}: --replace: no function {quoted(name)} is called")

    @property
    def entry(self) -> Symbol:
        return self.entry_if_any or self._entry_in(self.linker)

    @property
    def entry_unit(self) -> Unit:
        return next(unit for unit in self._first_units if unit.module is self.entry.module)

    @property
    def linker(self) -> Linker:
        return Linker([unit.module for unit in self.units], library_module)

    @property
    def is_optimised(self) -> bool:
        return any(unit.source.level != "0" for unit in self.units)

    def lines_of(self, file: str) -> list[str]:
        """The file's lines, as clang numbers them. A file that only a #line names has none."""
        text = next((unit.texts[file] for unit in self.units if file in unit.texts), b"")
        return list(map(_decoded, text.splitlines()))

    def used_symbols(self, linker: Linker) -> set[tuple[int, str]]:
        """What the measured function refers to, directly or not, as (file number, name)."""
        names = (self._question.function, *self._question.replace.values())
        used = linker.reachable(symbol for name in names for symbol in linker.named(name))
        numbers = {module: number for number, module in enumerate(linker.modules)}
        return {(numbers[symbol.module], symbol.name) for symbol in used}

    def linker_with_variable(self, constant: Symbol) -> Linker:
        return Linker([unit.module for unit in self._without_const([constant])], library_module)

    def make_variable(self, constants: Collection[Symbol]) -> list[str]:
        """Other constants that lose their `const` get it back in the IR. Returns any caveats."""
        try:
            units = self._without_const(constants)
        except InputError as error:
            raise InputError(f"{error} ({_ALL_CONST})") from None
        for unit in self.units:
            symbols = (s for s in unit.module.symbols.values() if s not in constants)
            words = {s.word for s in symbols if s.kind == "constant" and s.is_defined}
            self._constants[unit.source.path] = words
        self.units = [
            unit._replace(module=self.with_constants(unit, unit.module.text)) for unit in units
        ]
        texts = (text for unit in units for text in unit.texts.values())
        found = EVERYWHERE in units[0].source.flags and next(
            filter(None, map(_SEES_CONST.search, texts)), None
        )
        self.caveats = [f"{found[1].decode()} may see other types: {_ALL_CONST}"] if found else []
        return self.caveats

    def _without_const(self, constants: Collection[Symbol]) -> list[Unit]:
        """Recompiles without these constants' `const` if that works, or else without any."""
        names = {re.sub(r"^[^.]*\.(?!\d)|\.\d+$", "", symbol.name) for symbol in constants}

        def edited(unit: Unit) -> Unit:
            texts = {unit.source.path: unit.source.text}
            texts |= {path: unit.texts[file_name(path)] for path in unit.header_paths}
            edits = {p: new for p, t in texts.items() if (new := without_const(t, names)) != t}
            return self._compile(unit.source._replace(edits=edits), unit.trailer) if edits else unit

        def with_none(unit: Unit) -> Unit:
            source = unit.source._replace(flags=(*unit.source.flags, EVERYWHERE))
            return self._compile(source, unit.trailer)

        with suppress(InputError):
            units = for_each(self.units, edited)
            new = {old.module: unit.module for old, unit in zip(self.units, units, strict=True)}
            if all(new[s.module].symbols[s.name].kind == "global" for s in constants):
                return units
        return for_each(self.units, with_none)

    def with_constants(self, unit: Unit, text: str) -> Module:
        words = self._constants.get(unit.source.path)
        return unit.module.rewritten(with_constants(text, words) if words else text)

    def builds(self, watched: Sequence[str], named: Sequence[Symbol]) -> Iterable[Build]:
        """The build as written, and then the optimised one if that is asked for.

        `watched` are the observed locals, and `named` the globals that are observed or set.
        """
        modules = [self._watching(unit.module, watched) for unit in self.units]
        yield self._linked(modules, False)
        if self.is_optimised:
            optimised = [
                module if unit.source.level == "0" else self._optimised(unit, watched, named)
                for unit, module in zip(self.units, modules, strict=True)
            ]
            yield self._linked(optimised, True)

    def _compile(self, source: Source, trailer: str = "") -> Unit:
        def compile_with(more: Sequence[str]) -> Output:
            return clang.run_on_c(source, (*AS_WRITTEN, *EMIT_IR, *self._flags, *more), trailer)

        output = compile_with(())
        module = Module(output.text, display_name(source.path))
        headers = {path: Path(path).read_bytes() for path in output.headers}
        texts = {file_name(path): to_text(content, path) for path, content in headers.items()}
        texts = {file_name(display_name(source.path)): source.text} | texts
        mark_unsupported(module, output, texts, compile_with)
        contents = [headers[path] for path in output.headers]
        return Unit(source, trailer, module, list(headers), contents, texts)

    def _with_function(self, unit: Unit, name: str) -> Unit:
        reference = f"__attribute__((used)) static void *__projcount_{name} = (void *){name};\n"
        with suppress(InputError):  # this file does not declare it
            return self._compile(unit.source, unit.trailer + reference)
        return unit

    def _entry_in(self, linker: Linker) -> Symbol:
        if found := _function(linker, self._question.function):
            return found
        names = [symbol.name for symbol in linker.definitions() if symbol.kind == "function"]
        raise InputError(
            f"{self._name}: no function {quoted(self._question.function)} is defined; choose one "
            f"with --function: {some_of(dict.fromkeys(names)) if names else 'there is none'}"
        )

    def _linked(self, modules: list[Module], is_optimised: bool) -> Build:
        linker, stand_ins = Linker(modules, library_module), {}
        for name, other in self._question.replace.items():
            declared = (m.symbols[other] for m in modules if other in m.symbols)
            stand_in = _function(linker, other) or linker.in_library(other) or next(declared, None)
            if stand_in is None or stand_in.kind != "function":
                raise InputError(f"{self._name}: --replace: no function {quoted(other)} is defined")
            stand_ins[name] = stand_in
        return Build(linker, self._entry_in(linker), stand_ins, is_optimised)

    def _watching(self, module: Module, names: Sequence[str]) -> Module:
        """Passes these locals' addresses to a function at each return, so they stay in memory."""
        entry = module.symbols.get(self.entry.name)
        if not (names and entry and entry.is_defined and entry.place == self.entry.place):
            return module
        debug, addresses = module.debug, {}
        for address, node in re.findall(rf"#dbg_declare\(ptr (%{NAME}), (!\d+)", entry.text):
            if (variable := debug.variable(node)) and variable.scope == entry.debug:
                addresses[variable.name] = f"ptr {address}"
        if missing := set(names) - addresses.keys():
            raise entry.place.error(f"the declaration of {min(missing)} is never reached")
        call = f"\n  call void (...) @{WATCH}({', '.join(addresses[name] for name in names)})"
        text = module.text.replace(entry.text, entry.text.replace("\n  ret ", f"{call}\n  ret "))
        return module.rewritten(f"{text}\ndeclare void @{WATCH}(...)\n")

    def _optimised(self, unit: Unit, watched: Sequence[str], named: Sequence[Symbol]) -> Module:
        question, source = self._question, unit.source
        flags = [f"-O{source.level}", *EMIT_IR, *self._flags]
        if watched:
            flags += ["-Xclang", "-disable-lifetime-markers"]
        if named:
            flags.append("-fkeep-persistent-storage-variables")
        output = clang.run_on_c(source, flags, unit.trailer)
        module = self._watching(self.with_constants(unit, output.text), watched)
        functions = {question.function, *question.replace, *question.replace.values()}
        text = opened(module, functions | {symbol.name for symbol in named}, question.function)
        return module.rewritten(clang.optimised(text, source))


def _decoded(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:  # the commonest of the legacy code pages
        return line.decode("cp1252", "replace")


def opened(module: Module, names: set[str], entry: str) -> str:
    """The IR, changed so that the optimiser assumes nothing of how these symbols are used."""
    text = module.text
    for number, symbol in enumerate(module.symbols.values()):
        if not (symbol.is_defined and symbol.name in names):
            continue
        word = re.escape(symbol.word)
        text += f'\n@"projcount.keep.{number}" = weak global ptr {symbol.word}\n'
        text = re.sub(
            rf"(?m)^({word} = [^\n\"]*?)\b(?=global )", r"\1externally_initialized ", text
        )
        if symbol.kind == "function" and (symbol.name != entry or symbol.linkage == "inline"):
            # The linker may replace a weak function, so it is not inlined.
            head = rf"(?m)^define (?:internal |available_externally |weak )?(?=[^@\n]*{word}\()"
            text = re.sub(head, "define weak ", text).replace("{ alwaysinline ", "{ ")
    return text


def _function(linker: Linker, name: str) -> Symbol | None:
    found = [symbol for symbol in linker.named(name) if symbol.kind == "function"]
    for other in found[1:]:
        if other.place != found[0].place:
            raise other.place.error(f"{name} is ambiguous, as {found[0].place.file} has one too")
    return found[0] if found else None


def for_each(items: Sequence[Item], make: Callable[[Item], Made]) -> list[Made]:
    if len(items) <= 1:
        return list(map(make, items))
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(_MOST_AT_ONCE) as pool:
        return list(pool.map(make, items))
