"""From the user's files to a program in memory: compile, assemble, link and load."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from projcount.core.errors import InputError
from projcount.formats.kinds import machine_kind
from projcount.formats.source import display_name, read_text
from projcount.programs.c.compiler.clang import Source
from projcount.programs.c.compiler.flags import sources_of
from projcount.programs.c.compiler.program import Program, for_each
from projcount.programs.machine.elf.attributes import needs_of
from projcount.programs.machine.elf.image import Image
from projcount.programs.machine.elf.reader import ElfFile
from projcount.programs.machine.toolchain.compiling import assemble, compile_c
from projcount.programs.machine.toolchain.inputs import Object, read_binaries
from projcount.programs.machine.toolchain.library import runtime_file
from projcount.programs.machine.toolchain.linking import link_and_load
from projcount.programs.machine.toolchain.target_choice import target_for
from projcount.programs.question import LeakQuestion
from projcount.programs.targets import Target

_TAKES_MORE_MEMBERS = re.compile(r"--whole-archive|--undefined|(?<![\w-])-u(?![\w-])")
_FORTIFIES = re.compile(r"^(-D)?_FORTIFY_SOURCE(=[^0]|$)")


class Built(NamedTuple):
    image: Image
    program: Program | None  # the C files as written
    contents: list[bytes]  # all that was read, and the flags, for a checkpoint's digest


def build(
    question: LeakQuestion, warnings: list[str], caveats: list[str], program: Program | None = None
) -> Built:
    """`program` has the same C files, compiled for x86-64 already.

    Adds to `warnings`, and to `caveats`: the warnings after which no gate is decided.
    """
    kinds = {path: machine_kind(path) for path in question.paths}
    binaries = read_binaries(path for path in question.paths if kinds[path] == "machine code")
    given = [*binaries.linked, *(found.file for found in binaries.objects)]
    target = target_for(question.target, given)
    paths = tuple(path for path in question.paths if kinds[path] != "machine code")
    sources = _sources(question, paths, target, program, warnings, caveats)
    contents = [*binaries.contents, *(source.text for source in sources)]
    contents += [repr(source.choices).encode() for source in sources]
    objects = []
    if in_c := [source for source in sources if not kinds[source.path]]:
        if program is None or program.units[0].source.target != target:
            program = Program(in_c, question, is_whole=not any(kinds.values()))
        objects += compile_c(program, in_c, question)
        _check_core([found.file for found in objects], target)
        caveats += program.caveats
        contents += [header for unit in program.units for header in unit.headers]
    for assembled, included in for_each([s for s in sources if kinds[s.path]], assemble):
        objects.append(assembled)
        contents += included
    # The user's flags may have chosen another processor, or another floating-point ABI.
    target = target_for(target.name, [*given, *(found.file for found in objects)])
    loaded = {file.name for file in binaries.linked}
    name = next((name for name in map(display_name, question.paths) if name not in loaded), "")
    # The order decides between weak definitions, and is that of the constructors.
    objects = sorted([*objects, *binaries.objects], key=lambda one: question.paths.index(one.path))
    image = link_and_load(objects, binaries.linked, target, question, name)
    caveats += [*image.caveats, *_on_flags(question, sources, objects)]
    return Built(image, program, contents)


def _on_flags(
    question: LeakQuestion, sources: list[Source], objects: list[Object]
) -> Iterator[str]:
    """The caveats about flags whose effect is lost."""
    found = _TAKES_MORE_MEMBERS.search(" ".join(question.cflags))
    if found and any(one.is_lazy for one in objects):
        yield f"the linker's {found[0]} is left out; give the archive's objects that it would take"
    if any(_FORTIFIES.search(flag) for source in sources for flag in source.flags):
        for name in (name for name in question.replace if runtime_file(f"__{name}_chk")):
            yield f"--replace may miss calls of {name}, which _FORTIFY_SOURCE turns into others"


def _check_core(compiled: list[ElfFile], target: Target) -> None:
    """A library for Cortex-M0 runs on an M4. But flags for one would get the other's runtime."""
    for file in compiled:
        if (core := needs_of(file).arm_target) not in (None, target.name):
            raise file.error(f"its flags make code for {core}, but the target is {target.name}")


def _sources(
    question: LeakQuestion,
    paths: tuple[str, ...],
    target: Target,
    program: Program | None,
    warnings: list[str],
    caveats: list[str],
) -> list[Source]:
    if not paths:
        options = (question.optimize, question.cflags, question.compile_commands)
        if any((*options, question.defines, question.include_dirs)):
            raise InputError(
                f"{display_name(question.paths[0])}: -O, -D, -I, --cflags and --compile-commands "
                "apply to C and assembly, and this is compiled already"
            )
        return []
    # Standard input cannot be read twice.
    known = {unit.source.path: unit.source.text for unit in program.units} if program else {}
    texts = [known[path] if path in known else read_text(path) for path in paths]
    return sources_of(question._replace(paths=paths), texts, warnings, caveats, target)
