"""Detects a file's format: C, SMT-LIB, DIMACS, assembly or machine code. LLVM IR is refused."""

import os
import re
from contextlib import suppress

from projcount.core.errors import InputError
from projcount.formats.source import STANDARD_INPUT, display_name

_KINDS = {".c": "C", ".h": "C", ".i": "C", ".smt2": "SMT-LIB", ".smt": "SMT-LIB", ".cnf": "DIMACS"}
_OTHER_CODE = {
    **dict.fromkeys((".ll", ".bc"), "LLVM IR"),
    **dict.fromkeys((".s", ".asm", ".sx"), "assembly"),
    **dict.fromkeys((".o", ".a", ".so", ".obj", ".dll", ".dylib", ".exe", ".rlib"), "machine code"),
}
_ELF_OR_ARCHIVE = (b"\x7fELF", b"!<arch>\n")
_FOREIGN_FORMATS = {
    "LLVM bitcode": rb"BC\xc0\xde|\xde\xc0\x17\x0b",
    "a Mach-O file": rb"[\xce\xcf]\xfa\xed\xfe|\xfe\xed\xfa[\xce\xcf]|\xca\xfe\xba\xbe",
    "a Windows file": rb"MZ.{0,62}\0|(\x64[\x86\xaa]|\x4c\x01).\0",
    "WebAssembly": rb"\0asm",
    "a thin archive": rb"!<thin>\n",
}
_MAGIC_BYTES = 64
_LLVM_TEXT = re.compile(rb'; ModuleID = |source_filename = "|target (datalayout|triple) = "')


def kind_by_suffix(path: str) -> str | None:
    return _KINDS.get(_suffix(path))


def machine_kind(path: str) -> str | None:
    """Says "assembly" or "machine code", also of the formats that the loader will refuse."""
    start = b""
    if path != STANDARD_INPUT and os.path.isfile(path):  # a pipe can be read only once
        with suppress(OSError), open(path, "rb") as file:
            start = file.read(_MAGIC_BYTES)
    if start.startswith(_ELF_OR_ARCHIVE) or foreign_format(start):
        return "machine code"
    kind = _OTHER_CODE.get(os.path.splitext(path.lower())[1])
    return None if kind == "LLVM IR" else kind


def foreign_format(data: bytes) -> str | None:
    found = (name for name, magic in _FOREIGN_FORMATS.items() if re.match(magic, data, re.DOTALL))
    return next(found, None)


def _suffix(path: str) -> str:
    return os.path.splitext(re.sub(r"\.(gz|xz|bz2)$", "", path.lower()))[1]


def refuse_other_code(path: str, text: bytes = b"") -> None:
    """For where only C or a formula will do."""
    kind = "LLVM IR" if _LLVM_TEXT.match(text) else _OTHER_CODE.get(_suffix(path))
    if kind == "LLVM IR":
        raise InputError(
            f"{display_name(path)}: this is {kind}, which projcount does not read; give "
            "'projcount leak' the C source, and the compiler's flags with --cflags"
        )
    if kind:
        raise InputError(
            f"{display_name(path)}: this is {kind}, which only 'projcount leak' reads, "
            "and only if it is not compressed"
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
