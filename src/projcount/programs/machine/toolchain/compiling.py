"""Compiles C and assembly to objects as they would ship, but keeps what the question names."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from projcount.core.errors import InputError
from projcount.formats.source import display_name
from projcount.programs.c.compiler import clang
from projcount.programs.c.compiler.clang import AS_WRITTEN, EMIT_IR, EMIT_OBJECT, Source
from projcount.programs.c.compiler.constants import EVERYWHERE
from projcount.programs.c.compiler.program import Program, Unit, for_each, opened
from projcount.programs.c.harness.names import OptionSpec, option_specs
from projcount.programs.c.harness.signature import Signature
from projcount.programs.llvm.ir.module import Symbol
from projcount.programs.machine.elf.link_map import Origin
from projcount.programs.machine.elf.reader import ElfFile
from projcount.programs.machine.toolchain.inputs import Object
from projcount.programs.question import LeakQuestion

_INCLUDES_A_FILE = re.compile(rb"\.(include|incbin)\b", re.IGNORECASE)


def compile_c(program: Program, sources: Sequence[Source], question: LeakQuestion) -> list[Object]:
    """`sources` are those of the program's units, with the flags for machine code."""
    specs = _specs_of_globals(program, question)
    changed = _globals_named(program, [spec for spec in specs if spec.option != "observe"])
    if any(symbol.kind == "constant" for symbol in changed):
        program.make_variable(changed)  # it starts afresh, so it needs those of an earlier call too
    variables = _globals_named(program, specs)

    def compile_unit(pair: tuple[Unit, Source]) -> Object:
        unit, source = pair
        flags = source.flags + (EVERYWHERE,) * (EVERYWHERE in unit.source.flags)
        source = source._replace(flags=flags, edits=unit.source.edits)
        kept = {symbol.name for symbol in variables if symbol.module is unit.module}
        kept |= _functions_to_keep(unit, question)
        name = display_name(source.path)
        code = _object_code(program, unit, source, kept, question)
        return Object(ElfFile(name, code), Origin(name, is_compiled_here=True), path=source.path)

    return for_each(list(zip(program.units, sources, strict=True)), compile_unit)


def assemble(source: Source) -> tuple[Object, list[bytes]]:
    """Also returns the contents of what the file includes."""
    name = display_name(source.path)
    if os.path.basename(source.path).startswith("@"):  # clang would read it as a file of options
        raise InputError(f"{name}: the name of an assembly file must not start with @")
    output = clang.run_on_assembly(source)
    included = [Path(path).read_bytes() for path in output.headers]
    # The assembler does not list the files that it reads itself, but they show in its output.
    if any(map(_INCLUDES_A_FILE.search, (source.text, *included))):
        included.append(output.data)
    return Object(ElfFile(name, output.data), Origin(name), path=source.path), included


def _object_code(
    program: Program, unit: Unit, source: Source, kept: set[str], question: LeakQuestion
) -> bytes:
    flags = [f"-O{source.level}", *program.flags_of_the_question]
    if not (kept or source.edits or EVERYWHERE in source.flags):
        return clang.run_on_c(source, [*flags, *EMIT_OBJECT], as_shipped=True).data
    flags += [*EMIT_IR, *clang.NO_PASSES]
    # These flags keep what is unused or only inline, but they keep more than is asked for.
    keeping = AS_WRITTEN if source.level == "0" else ("-fkeep-persistent-storage-variables",)
    for more in ((), keeping):
        output = clang.run_on_c(source, [*flags, *more], unit.trailer, as_shipped=True)
        module = program.with_constants(unit, output.text)
        if all(name in module.symbols and module.symbols[name].is_defined for name in kept):
            break
    return clang.object_from_ir(opened(module, kept, question.function), source)


def _functions_to_keep(unit: Unit, question: LeakQuestion) -> set[str]:
    """A function that other files can call keeps its ABI anyway, but it may still be inlined."""
    called = (question.function, *question.replace.values())
    return {
        name
        for name in (*called, *question.replace)
        if (symbol := unit.module.symbols.get(name)) and symbol.is_defined
        if name in question.replace or symbol.linkage in ("local", "inline")
    }


def _specs_of_globals(program: Program, question: LeakQuestion) -> list[OptionSpec]:
    parameters = set()
    if program.entry_if_any:
        parameters = {p.name for p in Signature(program.entry, program.entry_unit).parameters}
    return [spec for spec in option_specs(question) if spec.owner or spec.root not in parameters]


def _globals_named(program: Program, specs: Sequence[OptionSpec]) -> list[Symbol]:
    """Every variable that a spec may mean. clang calls f's static variable `f.name`."""
    roots = "|".join(re.escape(spec.root) for spec in specs)
    pattern = re.compile(rf"(?!__func__\.)([\w$]+\.)?({roots})(\.\d+)?")
    symbols = program.linker.definitions() if specs else ()
    return [s for s in symbols if s.kind in ("global", "constant") and pattern.fullmatch(s.name)]
