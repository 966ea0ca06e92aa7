"""Parsing with libclang, and the calls that its Python bindings lack."""

from __future__ import annotations

import ctypes
import os
from functools import cache
from pathlib import Path
from typing import Any

import clang
from clang import cindex

from projcount.errors import InputError, located
from projcount.formats.source import display_name
from projcount.leakage.request import Request

HEADER_FOLDERS = (
    Path(__file__).parent / "include",
    Path(clang.__file__).parent / "native" / "resource" / "include",
)
_EVALUATED_TO_INTEGER = 1
# CXUnaryOperatorKind, from 1.
_UNARY = (
    "x++",
    "x--",
    "++",
    "--",
    "&",
    "*",
    "+",
    "-",
    "~",
    "!",
    "__real",
    "__imag",
    "__extension__",
)
# CXBinaryOperatorKind, from 1.
_BINARY = (
    ".* ->* * / % + - << >> <=> < > <= >= == != & ^ | && || = *= /= %= += -= <<= >>= &= ^= |= ,"
)


def parse(text: bytes, request: Request) -> tuple[Any, list[str]]:
    """The translation unit and warnings. The machine's own headers and target play no part."""
    arguments = [
        *("-x", "c", "-std=gnu17", "--target=x86_64-unknown-linux-gnu", "-ffreestanding"),
        "-nostdinc",
        *(word for folder in HEADER_FOLDERS for word in ("-isystem", str(folder))),
        *("-Wno-error=implicit-function-declaration", "-Wno-error=implicit-int"),
        "-D__CPROVER_bool=_Bool",
        *(word for define in request.defines for word in ("-D", define)),
        *(word for folder in request.include_dirs for word in ("-I", folder)),
    ]
    name = display_name(request.path)
    # Only the folder matters to clang. A name that starts with "-" would be taken for an option.
    path = os.path.join(".", name) if name.startswith(("-", "@")) else name
    try:
        unit = cindex.Index.create().parse(path, arguments, [(path, text)])
    except (cindex.TranslationUnitLoadError, UnicodeError):
        raise InputError(f"{name}: libclang cannot parse it with these -D and -I options") from None
    warnings = []
    for diagnostic in unit.diagnostics:
        location = diagnostic.location
        file = display_name(location.file.name) if location.file else "-D or -I"
        if diagnostic.severity >= cindex.Diagnostic.Error:
            raise located(file, location.line, diagnostic.spelling)
        if diagnostic.option == "-Wunsequenced":
            raise located(file, location.line, f"{diagnostic.spelling}, which C leaves undefined")
        if (
            diagnostic.option == "-Wimplicit-function-declaration"
            and "nondet" in diagnostic.spelling
        ):
            function = diagnostic.spelling.split("'")[1]
            cause = f"{function} is not declared, so it returns an int"
            warnings.append(str(located(file, location.line, cause)))
    return unit, warnings


def constant_value(cursor: Any) -> int | None:
    """Clang's value of an integer constant expression, modulo 2^64."""
    result = _call("clang_Cursor_Evaluate", ctypes.c_void_p, cindex.Cursor)(cursor)
    if not result:
        return None
    try:
        if _call("clang_EvalResult_getKind", ctypes.c_int)(result) != _EVALUATED_TO_INTEGER:
            return None
        return int(_call("clang_EvalResult_getAsUnsigned", ctypes.c_ulonglong)(result))
    finally:
        _call("clang_EvalResult_dispose", None)(result)


def unary_operator(cursor: Any) -> str:
    kind: int = _call("clang_getCursorUnaryOperatorKind", ctypes.c_int, cindex.Cursor)(cursor)
    return _UNARY[kind - 1]


def binary_operator(cursor: Any) -> str:
    return _BINARY.split()[int(cursor.binary_operator.value) - 1]


def initialiser_of(variable: Any) -> Any:
    found = _call("clang_Cursor_getVarDeclInitializer", cindex.Cursor, cindex.Cursor)(variable)
    return cindex.Cursor.from_cursor_result(found, variable)


def printed(declaration: Any) -> str:
    """Its source, with macros expanded."""
    return str(declaration.pretty_printed(cindex.PrintingPolicy.create(declaration)))


@cache
def _call(name: str, result: Any, argument: Any = ctypes.c_void_p) -> Any:
    return ctypes.CFUNCTYPE(result, argument)((name, cindex.conf.lib))
