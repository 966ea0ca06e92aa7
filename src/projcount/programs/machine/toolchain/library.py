"""The C runtime as objects: the library that the IR uses too, and what only machine code needs."""

import re
from functools import cache
from pathlib import Path

from projcount.programs.c.compiler.clang import EMIT_OBJECT, Source, run_on_c
from projcount.programs.c.compiler.library import defined_in, library_files
from projcount.programs.machine.elf.link_map import RUNTIME
from projcount.programs.machine.elf.reader import ElfFile
from projcount.programs.machine.toolchain.inputs import Object
from projcount.programs.targets import Target

_FOLDER = Path(__file__).with_name("runtime")
# The executor has models of these, so they stay imports.
_MODELLED = re.compile(r"mem(cpy|move|set)|getauxval|(nondet|__CPROVER|__VERIFIER|__projcount)_.*")
# The names that the assembler's macros make.
_FAMILIES = {
    "atomics.c": re.compile(r"__aarch64_(cas|swp|ld(add|clr|eor|set))[1248]_\w+"),
    "riscv.c": re.compile(r"__riscv_(save|restore)_\d+"),
}
END_OF_INIT = _FOLDER / "end_of_init.c"
_FLAGS = ("-O0", "-g0", "-fno-builtin", "-fwrapv", "-D__PROJCOUNT_MACHINE_CODE", *EMIT_OBJECT)


def is_modelled(name: str) -> bool:
    return bool(_MODELLED.fullmatch(name))


def runtime_file(name: str) -> Path | None:
    """The file that defines the name, if any does on some target."""
    if is_modelled(name):
        return None
    family = (_FOLDER / file for file, names in _FAMILIES.items() if names.fullmatch(name))
    return _files().get(name) or next(family, None)


@cache
def runtime_object(path: Path, target: Target) -> Object:
    """Its definitions are weak, so that the user's own win."""
    names = (name for name in defined_in(path) if not is_modelled(name))
    text = "".join(f"#pragma weak {name}\n" for name in names).encode() + path.read_bytes()
    output = run_on_c(Source(path.name, text, target=target), _FLAGS, as_shipped=True)
    return Object(ElfFile(RUNTIME.name, output.data), RUNTIME)


@cache
def _files() -> dict[str, Path]:
    paths = sorted(_FOLDER.glob("*.c"))
    return library_files() | {name: path for path in paths for name in defined_in(path)}
