"""Tells C, SMT-LIB and DIMACS apart."""

from __future__ import annotations

import os
import re

_KINDS = {".c": "C", ".h": "C", ".i": "C", ".smt2": "SMT-LIB", ".smt": "SMT-LIB", ".cnf": "DIMACS"}


def kind_by_suffix(path: str) -> str | None:
    return _KINDS.get(os.path.splitext(re.sub(r"\.(gz|xz|bz2)$", "", path.lower()))[1])


def kind_by_content(text: bytes) -> str:
    if has_dimacs_header(text):
        return "DIMACS"
    return "SMT-LIB" if is_smtlib(text) else "C"


def is_smtlib(text: bytes, kind_of_suffix: str | None = None) -> bool:
    opens_a_command = re.match(rb"(?:\s|;[^\n]*\n)*\(", text)
    return bool(kind_of_suffix == "SMT-LIB" or opens_a_command) and not has_dimacs_header(text)


def has_dimacs_header(text: bytes) -> bool:
    return bool(re.search(rb"(?im)^[ \t]*p[ \t]+\w*cnf[ \t]", text))
