"""Atomic writing of files, and the DIMACS writer."""

from __future__ import annotations

import errno
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from projcount.core.cnf import Cnf
from projcount.core.errors import ProjcountError
from projcount.core.integers import to_decimal
from projcount.formats.source import display_name


def write_atomically(path: str, pieces: Iterable[bytes]) -> None:
    """After a crash at any moment the file has its old content or its new one."""
    with _naming_failures(path):
        if _is_special(path):
            with open(path, "wb") as device:  # a pipe or a device must not be replaced
                device.writelines(pieces)
            return
        with _beside(path) as file:
            file.writelines(pieces)
            file.flush()
            os.fsync(file.fileno())
            os.replace(file.name, os.path.realpath(path))


def check_writable(path: str) -> None:
    """Fails now where `write_atomically` is sure to fail later, and leaves nothing behind."""
    with _naming_failures(path):
        if os.path.isdir(path):
            raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
        if not _is_special(path):
            with _beside(path):
                pass


def _is_special(path: str) -> bool:
    return os.path.exists(path) and not os.path.isfile(path)


@contextmanager
def _beside(path: str) -> Iterator[BinaryIO]:
    # One fixed name, so that a killed run's leftover is replaced and does not pile up.
    temporary = f"{os.path.realpath(path)}.projcount-tmp"
    try:
        with suppress(FileNotFoundError):
            os.unlink(temporary)
        with open(temporary, "xb") as file:
            yield file
    finally:
        with suppress(OSError):
            os.unlink(temporary)


@contextmanager
def _naming_failures(path: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ProjcountError(f"cannot write {display_name(path)}: {error.strerror}") from None


def dimacs_lines(cnf: Cnf) -> Iterator[bytes]:
    def terminated(keyword: str, numbers: Iterable[int]) -> bytes:
        return (keyword + " ".join(map(str, [*numbers, 0])) + "\n").encode()

    xors = [xor for xor in cnf.xors if xor.variables or xor.odd]
    yield f"c t pmc\np cnf {cnf.variables} {cnf.clause_count + len(xors)}\n".encode()
    yield terminated("c p show ", cnf.scope)
    if cnf.multiplier != 1:
        yield f"c MUST MULTIPLY BY {to_decimal(cnf.multiplier)} 0\n".encode()
    for clause in cnf.clauses():
        yield terminated("", clause)
    for variables, odd in xors:
        if variables:
            yield terminated("x ", [variables[0] if odd else -variables[0], *variables[1:]])
        else:
            yield b"0\n"
