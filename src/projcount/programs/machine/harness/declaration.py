"""Finds the measured function and the stand-ins among the symbols, and their types."""

from collections.abc import Iterator
from functools import cached_property

from projcount.core.errors import InputError, quoted, some_of
from projcount.formats.source import display_name
from projcount.programs.c.compiler.program import Program
from projcount.programs.c.harness.signature import Signature
from projcount.programs.c_types import Array, CType, Number, Pointer
from projcount.programs.machine.abi.calling_conventions import (
    Call,
    UnsupportedPassingError,
    passing,
)
from projcount.programs.machine.dwarf.debug_info import Function
from projcount.programs.machine.elf.image import Image, Symbol
from projcount.programs.machine.execution.interpreter import StandIn
from projcount.programs.machine.execution.points import Sources
from projcount.programs.question import LeakQuestion


class MeasuredFunction:
    """A `Declaration`, from the debug information."""

    def __init__(self, sources: Sources, program: Program | None, question: LeakQuestion) -> None:
        self._image, self._program, self.name = sources.image, program, question.function
        self.symbol = symbol = _function(self._image, question.function, question)
        if symbol is None:
            raise InputError(
                f"{display_name(question.paths[0])}: no function {quoted(self.name)} is defined; "
                f"choose one with --function: {some_of(self._image.function_names())}"
            )
        self.address = symbol.address
        location, function = self._image.locate(self.address), _described(sources, self.address)
        if not function or symbol.kind == "ifunc":
            raise InputError(
                f"{location.file}: there is no debug information on the parameters of {self.name}; "
                "build it with -g, or add a C file with a function that calls it, and measure that"
            )
        self.place, self.parameters, self.result = (
            function.place,
            function.parameters,
            function.result,
        )
        self.locals = function.locals
        if function.doubt:
            raise self.place.error(f"{self.name} cannot be called, as {function.doubt}")
        entry = program.entry_if_any if program else None
        if entry and " inreg " in entry.text.partition("\n")[0]:
            raise self.place.error(f"{self.name} cannot be called, as it is declared with regparm")
        doubts = () if location.is_compiled_here else _doubts_about_foreign(function, symbol)
        self.caveats = [str(self.place.error(f"{self.name} {doubt}")) for doubt in doubts]
        types = [parameter.type for parameter in self.parameters]
        try:
            fixed = len(types) if function.is_variadic else None
            self.call: Call = passing(self._image.target, types, self.result, fixed)
        except UnsupportedPassingError as error:
            raise self.place.error(f"{self.name} cannot be called: {error}") from None

    @cached_property
    def lengths(self) -> dict[int, int | None]:
        """Only C has the length of an array parameter. A pointer to an array leads to one."""
        if self._program and self._program.entry_if_any:
            return Signature(self._program.entry, self._program.entry_unit).lengths
        pointers = ((p.position, p.type) for p in self.parameters if isinstance(p.type, Pointer))
        return {at: 1 if isinstance(type_.target(), Array) else None for at, type_ in pointers}


def _doubts_about_foreign(function: Function, symbol: Symbol) -> Iterator[str]:
    """Why another compiler's function may not take the parameters that we would give it."""
    if symbol.is_local or not function.is_external:
        yield (
            "is static or local to its file, so its compiler may have changed its parameters, or "
            "built in its callers' arguments; measure an exported function"
        )
    elif symbol.name not in (function.name, function.linkage_name):
        yield (
            f"shares its code with {function.name}, and gets the names of that one's parameters; "
            "measure that function, or call this one from a harness"
        )
    if function.may_use_registers_unseen:
        yield (
            "may take its parameters in registers, and its debug information does not tell; call "
            "it from a harness"
        )


def stand_ins_of(
    sources: Sources, question: LeakQuestion, caveats: list[str]
) -> dict[str, tuple[list[int], StandIn]]:
    """For each name in --replace: the addresses that have it, and its stand-in."""
    image = sources.image
    imported = {name: address for address, name in image.imports.items()}
    found, file = {}, display_name(question.paths[0])
    for name, other in question.replace.items():
        symbol = _function(image, other, question)
        if (stand_in := symbol.address if symbol else imported.get(other)) is None or (
            symbol and symbol.kind == "ifunc"
        ):
            raise InputError(f"{file}: --replace: no function {quoted(other)} is defined")
        addresses = [one.address for one in _functions(image, name)]
        result = _result_registers(sources, stand_in) if symbol else None
        places = map(image.locate, addresses)
        is_foreign = any(not (place.is_compiled_here or place.is_runtime) for place in places)
        if is_foreign and addresses[1:]:
            caveats.append(
                f"--replace: {len(addresses)} functions are called {quoted(name)}, and all are "
                "replaced; leave out the files of those that you do not mean"
            )
        if is_foreign and symbol and result is None:
            caveats.append(
                f"--replace: the type of {quoted(other)} is not known, so it may overwrite a "
                f"register that the callers of {quoted(name)} rely on; call it from a stand-in in C"
            )
        addresses += [imported[name]] if name in imported else []
        found[name] = addresses, StandIn(stand_in, result)
    return found


def _described(sources: Sources, address: int) -> Function | None:
    image = sources.image
    start = address & ~1 if image.target.architecture == "arm" else address
    if not (debug := sources.debug_at(start)):
        return None
    sources.place_of(start)  # so that its file's lines are found
    return debug[0].function_at(
        debug[1], image.target, image.locate(start).is_compiled_here or None
    )


def _result_registers(sources: Sources, address: int) -> tuple[str, ...] | None:
    function, target = _described(sources, address), sources.image.target
    if not function or function.doubt:
        return None
    try:
        result = passing(target, [], function.result).result
        if result and result.is_indirect:  # x86 returns the pointer
            is_x86 = target.architecture in ("x86-64", "i386")
            result = passing(target, [], Number(target.word_bytes)).result if is_x86 else None
    except UnsupportedPassingError:
        return None
    return tuple(piece.register for piece in result.pieces) if result else ()


def declared_in(program: Program | None, name: str) -> tuple[CType | None, list[CType]] | None:
    """The types of the result and the parameters of a function that C files only declare."""
    for unit in program.units if program else ():
        if symbol := unit.module.symbols.get(name):
            debug = unit.module.debug
            types = debug.items(debug.fields(debug.fields(symbol.debug).get("type")).get("types"))
            if not types:  # it is not declared either
                return Number(4, signed=True), []
            result, *parameters = map(debug.type, types)
            return result, [type_ for type_ in parameters if type_]
    return None


def _functions(image: Image, name: str) -> list[Symbol]:
    return [one for one in image.symbols_named(name) if one.address in image.function_starts]


def _function(image: Image, name: str, question: LeakQuestion) -> Symbol | None:
    found = _functions(image, name)
    if found[1:]:
        files = (one.source or image.locate(one.address).file for one in found)
        raise InputError(
            f"{display_name(question.paths[0])}: {name} is ambiguous, as there are "
            f"{len(found)} such functions, in {some_of(dict.fromkeys(files))}"
        )
    return found[0] if found else None
