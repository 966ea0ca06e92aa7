"""The C library. It is C, in runtime/, and a file of it is compiled when a run first needs it."""

import re
from functools import cache
from pathlib import Path

from projcount.programs.c.compiler.clang import AS_WRITTEN, EMIT_IR, Source, run_on_c
from projcount.programs.llvm.ir.module import Module

# A line that starts a definition, such as `void *memset(...) {` or `void *stdin = ...`.
_DEFINITION = re.compile(r"^(?!static|typedef)\w[\w *]*?\b(\w+)(?:\(.*\) \{| = )", re.MULTILINE)


@cache
def library_files() -> dict[str, Path]:
    """By the names that they define."""
    paths = sorted(Path(__file__).parent.with_name("runtime").glob("*.c"))
    return {name: path for path in paths for name in defined_in(path)}


def defined_in(path: Path) -> list[str]:
    return _DEFINITION.findall(path.read_text())


def is_in_library(name: str) -> bool:
    return name in library_files()


def library_module(name: str) -> Module | None:
    return _compiled(library_files()[name]) if is_in_library(name) else None


@cache
def _compiled(path: Path) -> Module:
    source = Source(path.name, path.read_bytes(), ("-fno-builtin",))
    return Module(run_on_c(source, (*AS_WRITTEN, *EMIT_IR)).text, path.name, is_library=True)
