"""Detects a file's format (C, SMT-LIB or DIMACS), and refuses LLVM IR, assembly and binaries."""

import os
import re

from projcount.core.errors import InputError
from projcount.formats.source import display_name

_KINDS = {".c": "C", ".h": "C", ".i": "C", ".smt2": "SMT-LIB", ".smt": "SMT-LIB", ".cnf": "DIMACS"}
_OTHER_CODE = {
    **dict.fromkeys((".ll", ".bc"), "LLVM IR"),
    **dict.fromkeys((".s", ".asm"), "assembly"),
    **dict.fromkeys((".o", ".a", ".so"), "machine code"),
}
_LLVM_TEXT = re.compile(rb'; ModuleID = |source_filename = "|target (datalayout|triple) = "')


def kind_by_suffix(path: str) -> str | None:
    return _KINDS.get(_suffix(path))


def _suffix(path: str) -> str:
    return os.path.splitext(re.sub(r"\.(gz|xz|bz2)$", "", path.lower()))[1]


def refuse_other_code(path: str, text: bytes = b"") -> None:
    if kind := "LLVM IR" if _LLVM_TEXT.match(text) else _OTHER_CODE.get(_suffix(path)):
        raise InputError(
            f"{display_name(path)}: this is {kind}, which projcount does not read; give "
            "'projcount leak' the C source, and the compiler's flags with --cflags"
        )


def kind_by_content(text: bytes) -> str:
    if is_smtlib(text):
        return "SMT-LIB"
    return "DIMACS" if has_dimacs_header(text) else "C"


def is_smtlib(text: bytes, kind_of_suffix: str | None = None) -> bool:
    """Text that opens with a bracket is SMT-LIB, even if a `p cnf` line comes later."""
    if re.match(rb"(?:\s|;[^\n]*\n)*\(", text):
        return True
    return kind_of_suffix == "SMT-LIB" and not has_dimacs_header(text)


def has_dimacs_header(text: bytes) -> bool:
    return bool(re.search(rb"(?im)^[ \t]*p[ \t]+\w*cnf[ \t]", text))
